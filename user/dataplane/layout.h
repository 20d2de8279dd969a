/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_DATAPLANE_LAYOUT_H
#define SRMCAST_DATAPLANE_LAYOUT_H

#include "srmcast/maps.h"

/* The running kernel's. All zero if it has no BTF, or lets no program read its memory. */
struct srm_skb_layout skb_layout_read(void);

#endif
