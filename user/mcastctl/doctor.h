/* SPDX-License-Identifier: GPL-2.0 */
/* What doctor looks at. */
#ifndef SRMCAST_MCASTCTL_DOCTOR_H
#define SRMCAST_MCASTCTL_DOCTOR_H

#include "util/base.h"

struct checkup {
	const char *name; /* NULL ends a table */
	/* Says what it found in @finding, also when it succeeds. */
	int (*run)(struct error *finding);
	bool needed; /* no lab runs without it */
	const char *cure;
};

/* These only read. */
extern const struct checkup host_checkups[];
/* These need root. Each runs in a process, and a network namespace, of its own. */
extern const struct checkup kernel_checkups[];

/* On an enrolled machine: whether our programs are at its ports' hooks, and run first. */
extern const struct checkup hooks_checkup;
int doctor_check_hooks(const char *fabric, struct error *finding);

#define found(finding, ...) (error_set(finding, 0, 0, __VA_ARGS__), 0)

#endif
