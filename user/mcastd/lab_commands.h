/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_MCASTD_LAB_COMMANDS_H
#define SRMCAST_MCASTD_LAB_COMMANDS_H

#include "lab/backend.h"

/* Answer on the control socket. */
int lab_daemon_serve(struct lab_daemon *self, struct error *err);

#endif
