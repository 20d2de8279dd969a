/* SPDX-License-Identifier: GPL-2.0 */
/* A lab as its store describes it, for commands that must work with no daemon. */
#ifndef SRMCAST_MCASTCTL_STORED_LAB_H
#define SRMCAST_MCASTCTL_STORED_LAB_H

#include "lab/lab.h"

int stored_lab_open(const char *fabric, struct lab *lab, struct error *err);
void stored_lab_close(struct lab *lab);

#endif
