/* SPDX-License-Identifier: GPL-2.0 */
/* Small facts of the system that a program runs on. */
#ifndef SRMCAST_UTIL_SYSTEM_H
#define SRMCAST_UTIL_SYSTEM_H

#include <signal.h>

/* The number in a file of /proc or /sys; -1 if it cannot be read. */
long system_setting(const char *path);

/* The signals by which a user ends a command. */
sigset_t system_interrupts(void);

#endif
