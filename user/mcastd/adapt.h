/* SPDX-License-Identifier: GPL-2.0 */
/* Moving traffic off links and tables that are past the threshold. */
#ifndef SRMCAST_MCASTD_ADAPT_H
#define SRMCAST_MCASTD_ADAPT_H

#include "mcastd/load.h"

int adapt_start(struct daemon *daemon, struct error *err);

/* Give a sender its group's scheme back, if that is now possible and harmless. */
void adapt_give_back(struct job *job);

#endif
