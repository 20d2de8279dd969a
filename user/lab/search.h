/* SPDX-License-Identifier: GPL-2.0 */
/* Weighing other plans against a job's old one. Both release it, and count on a yes being used. */
#ifndef SRMCAST_LAB_SEARCH_H
#define SRMCAST_LAB_SEARCH_H

#include "lab/load.h"

/* Whether @plan presses on links and tables no more. */
bool search_is_harmless(struct load *load, struct job *job, const struct plan *plan);

/* Find the plan that presses least, if any does less. */
bool search_relief(struct load *load, struct job *job, bool for_table, struct plan *plan);

#endif
