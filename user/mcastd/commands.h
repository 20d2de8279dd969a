/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_MCASTD_COMMANDS_H
#define SRMCAST_MCASTD_COMMANDS_H

#include "mcastd/daemon.h"

/* Answer mcastctl. */
int commands_serve(struct daemon *daemon, struct error *err);

#endif
