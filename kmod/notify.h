/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_KMOD_NOTIFY_H
#define SRMCAST_KMOD_NOTIFY_H

#include "hook.h"
#include "plan.h"

/* Hand the frame @skb to any listener, within the hook's rate. False if none of it got there. */
bool srm_notify(struct srm_hook *hook, const struct srm_key *key, struct sk_buff *skb, bool gated);

#endif
