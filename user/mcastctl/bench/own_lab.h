/* SPDX-License-Identifier: GPL-2.0 */
/* A lab that does not outlast this process, even if that is killed. mcastctl provides it. */
#ifndef SRMCAST_MCASTCTL_BENCH_OWN_LAB_H
#define SRMCAST_MCASTCTL_BENCH_OWN_LAB_H

#include "lab/lab.h"
#include "util/paths.h"

struct own_lab {
	char fabric[FABRIC_NAME_MAX + 1];
	pid_t sweeper; /* 0 while there is no lab */
	int pipe;
};

/* It picks the fabric's name. */
int own_lab_up(struct own_lab *lab, const struct topo *topo, const struct lab_config *config,
	       struct error *err);
int own_lab_down(struct own_lab *lab, struct error *err);

#endif
