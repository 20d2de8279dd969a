/* SPDX-License-Identifier: GPL-2.0 */
/* The senders of learned groups, who show themselves by packets that find no plan. */
#ifndef SRMCAST_MCASTD_ADMIT_H
#define SRMCAST_MCASTD_ADMIT_H

#include "mcastd/daemon.h"

/* Longer than Linux takes to report a join, which is up to three ticks of its clock. */
#define ADMIT_REPORT_DELAY_MS 40

int admit_start(struct daemon *daemon, struct error *err);

/* Plan for a sender whose packets are held, and send them. */
void admit_sender(struct daemon *daemon, const struct group_id *id, u32 host);

/* How many of a host's packets were held and sent again. */
u64 admit_held(const struct daemon *daemon, u32 host);

#endif
