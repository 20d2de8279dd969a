/* SPDX-License-Identifier: GPL-2.0 */
/* Moving traffic off links and tables that are past the threshold. */
#ifndef SRMCAST_LAB_ADAPT_H
#define SRMCAST_LAB_ADAPT_H

#include "lab/load.h"

int adapt_start(struct lab_daemon *self, struct error *err);

#endif
