// SPDX-License-Identifier: GPL-2.0
/* HTB counts packets by a priority that is a class's id. This makes the priority 5 that of 1:5. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

__attribute__((section("tc"), used)) int classify(struct __sk_buff *skb)
{
	if (skb->priority == 5)
		skb->priority = 0x10005;
	return TC_ACT_UNSPEC;
}
