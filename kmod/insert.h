/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_KMOD_INSERT_H
#define SRMCAST_KMOD_INSERT_H

#include <linux/skbuff.h>

#include "hook.h"
#include "net.h"

/* Send the frame @skb once for each copy of @plan, which has at least one. Consumes @skb. */
void srm_insert(const struct srm_hook *hook, const struct srm_plan *plan, struct sk_buff *skb);

/* The list of frames that a wire would carry, cut up and checksummed, or NULL. Consumes @skb. */
struct sk_buff *srm_finish_offloads(struct sk_buff *skb);

#endif
