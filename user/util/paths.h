/* SPDX-License-Identifier: GPL-2.0 */
/* Where a fabric's files are. */
#ifndef SRMCAST_UTIL_PATHS_H
#define SRMCAST_UTIL_PATHS_H

#include <limits.h>

#include "util/base.h"

#define FABRIC_DEFAULT "mc"
#define FABRIC_NAME_MAX 32

/* Returned by value: run_path(fabric, "log").text lasts to the end of the statement. */
struct path {
	char text[PATH_MAX];
};

int fabric_name_check(const char *fabric, struct error *err);

/* In the fabric's folder for what a reboot ends, or for what outlasts it. "" names the folder. */
struct path run_path(const char *fabric, const char *file);
struct path state_path(const char *fabric, const char *file);

/* Make a fabric's folder, for root alone. */
int folder_make(const char *path, struct error *err);
/* Remove it with the files in it, if it is there. */
int folder_remove(const char *path, struct error *err);

/* A fabric that `host add` made has this file in its state folder; a lab has not. */
#define MACHINE_FILE "machine.json"
#define LAB_STORE_FILE "store.db"

bool fabric_is_machine(const char *fabric);
bool fabric_is_lab(const char *fabric);
/* Fail, with the cure, unless it is. */
int machine_require(const char *fabric, struct error *err);
int lab_require(const char *fabric, struct error *err);

int require_root(struct error *err);

#endif
