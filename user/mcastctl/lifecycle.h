/* SPDX-License-Identifier: GPL-2.0 */
/* Making and removing a lab. mcastctl writes the store, and the daemon builds what it says. */
#ifndef SRMCAST_MCASTCTL_LIFECYCLE_H
#define SRMCAST_MCASTCTL_LIFECYCLE_H

#include "api/machine.h"
#include "lab/lab.h"

/* If it fails or is interrupted, nothing is left. */
int lifecycle_up(const char *fabric, const struct topo *topo, const struct lab_config *config,
		 struct error *err);
int lifecycle_down(const char *fabric, struct error *err);

/* The same for a real machine. Its daemon has left the store before it is withdrawn. */
int lifecycle_enrol(const char *fabric, const struct machine_config *config, struct error *err);
int lifecycle_withdraw(const char *fabric, struct error *err);

/* Fail if the fabric is a lab or a machine already. */
int lifecycle_require_unused(const char *fabric, struct error *err);
/* Start its daemon again. */
int lifecycle_start(const char *fabric, struct error *err);

#endif
