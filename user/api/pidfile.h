/* SPDX-License-Identifier: GPL-2.0 */
/* Which process is a fabric's daemon: the one that holds a lock, so the answer is never stale. */
#ifndef SRMCAST_API_PIDFILE_H
#define SRMCAST_API_PIDFILE_H

#include <sys/socket.h>
#include <sys/types.h>

#include "util/base.h"

/* Become that process, until it ends. @predecessor gets the one that held the lock before, or 0. */
int pidfile_claim(const char *fabric, pid_t *predecessor, struct error *err);

/*
 * bind(), for the process that claimed. A daemon that ends loses its lock first and its ports only
 * some RCU grace periods later, so this waits for it if the port is taken.
 */
int pidfile_bind(pid_t predecessor, int fd, const struct sockaddr *address, socklen_t size);

/* 0 if there is none. */
pid_t pidfile_holder(const char *fabric);

/* End it, and wait until it has. */
int pidfile_kill(const char *fabric, struct error *err);

/* End it and take its place, so that none starts until this process ends. */
int pidfile_seize(const char *fabric, struct error *err);

#endif
