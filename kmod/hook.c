// SPDX-License-Identifier: GPL-2.0
/* Which packets the module takes, and from which devices. */
#include <linux/icmpv6.h>
#include <linux/if_arp.h>
#include <linux/if_vlan.h>
#include <linux/ip.h>
#include <linux/rtnetlink.h>
#include <net/ipv6.h>

#include <srmcast/wire.h>

#include "gate.h"
#include "hook.h"
#include "insert.h"
#include "net.h"
#include "notify.h"

static bool srm_ipv4_group(const struct sk_buff *skb, struct in6_addr *group)
{
	const struct iphdr *ip;
	struct iphdr buffer;

	ip = skb_header_pointer(skb, ETH_HLEN, sizeof(buffer), &buffer);
	if (!ip || ip->version != 4 || !ipv4_is_multicast(ip->daddr) ||
	    ip->protocol == IPPROTO_IGMP)
		return false;
	ipv6_addr_set_v4mapped(ip->daddr, group);
	return true;
}

static bool srm_ipv6_is_control(const struct sk_buff *skb, u8 next)
{
	unsigned int offset = ETH_HLEN + sizeof(struct ipv6hdr);
	struct ipv6_opt_hdr options;
	u8 type;

	if (next == NEXTHDR_HOP) {
		if (skb_copy_bits(skb, offset, &options, sizeof(options)))
			return false;
		next = options.nexthdr;
		offset += ipv6_optlen(&options);
	}
	return next == NEXTHDR_ICMP && !skb_copy_bits(skb, offset, &type, sizeof(type)) &&
	       srm_icmp6_is_control(type);
}

static bool srm_ipv6_group(const struct sk_buff *skb, struct in6_addr *group)
{
	const struct ipv6hdr *ip;
	struct ipv6hdr buffer;

	ip = skb_header_pointer(skb, ETH_HLEN, sizeof(buffer), &buffer);
	if (!ip || ip->version != 6 || !ipv6_addr_is_multicast(&ip->daddr) ||
	    srm_ipv6_is_control(skb, ip->nexthdr))
		return false;
	*group = ip->daddr;
	return true;
}

/* Whether this is an application's multicast, and to which group. A VLAN is another LAN. */
static bool srm_packet_group(const struct sk_buff *skb, struct in6_addr *group)
{
	if (skb_vlan_tag_present(skb) && skb_vlan_tag_get_id(skb))
		return false;
	if (skb->protocol == htons(ETH_P_IP))
		return srm_ipv4_group(skb, group);
	return skb->protocol == htons(ETH_P_IPV6) && srm_ipv6_group(skb, group);
}

/* Whether the packet has gone to the daemon, to stay behind those that wait. */
static bool srm_wait_at_gate(struct srm_hook *hook, struct srm_group *group, struct sk_buff *skb)
{
	if (!READ_ONCE(hook->config.gated) || !srm_gate_is_shut(hook->sn, group, skb))
		return false;
	if (srm_notify(hook, &group->key, skb, true))
		return true;
	srm_gate_open(group);
	return false;
}

/* The sender hears nothing of a drop, as on a LAN where nobody listens. */
static unsigned int srm_egress(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct srm_hook *hook = priv;
	struct srm_net *sn = hook->sn;
	const struct srm_plan *plan;
	struct srm_group *group;
	struct srm_key key;

	if (!srm_packet_group(skb, &key.address))
		return NF_ACCEPT;
	key.tenant = srm_is_tagged(skb->priority) ? skb->mark : READ_ONCE(hook->config.tenant);

	/* One time stamp, whatever becomes of it: each device on its way would give another. */
	if (unlikely(skb_shinfo(skb)->tx_flags & SKBTX_SW_TSTAMP) && !skb_shared(skb)) {
		skb_tstamp_tx(skb, NULL);
		skb_orphan(skb);
	}

	group = srm_table_lookup(&sn->table, &key);
	plan = group ? rcu_dereference(group->plan) : NULL;
	if (unlikely(!plan))
		srm_notify(hook, &key, skb, false);
	if (unlikely(!plan ||
		     (READ_ONCE(group->gated_until) && srm_wait_at_gate(hook, group, skb)))) {
		srm_count(sn, SRM_DROP_NO_PLAN);
		kfree_skb(skb);
		return NF_STOLEN;
	}

	atomic64_inc(&group->packets);
	atomic64_add(skb->len - ETH_HLEN, &group->bytes);
	if (unlikely(!plan->copies)) {
		srm_count(sn, SRM_DROP_NO_MEMBERS);
		kfree_skb(skb);
	} else {
		srm_count(sn, SRM_COUNT_PACKETS);
		srm_insert(hook, plan, skb);
	}
	return NF_STOLEN;
}

/* What TC redirects skips the egress hook, so the loopback device's packets are taken on arrival. */
static unsigned int srm_loopback(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	unsigned int verdict;

	if (!srm_is_tagged(skb->priority) || skb_shared(skb) || skb->mac_len != ETH_HLEN)
		return NF_ACCEPT;
	__skb_push(skb, ETH_HLEN);
	verdict = srm_egress(priv, skb, state);
	if (verdict == NF_ACCEPT)
		__skb_pull(skb, ETH_HLEN);
	return verdict;
}

static int srm_hook_add(struct net_device *dev, const struct srm_hook_config *config)
{
	struct srm_net *sn = srm_net(dev_net(dev));
	struct srm_hook *hook;
	int err;

	hook = kzalloc(sizeof(*hook), GFP_KERNEL_ACCOUNT);
	if (!hook)
		return -ENOMEM;
	hook->sn = sn;
	hook->config = *config;
	hook->ops.priv = hook;
	hook->ops.dev = dev;
	hook->ops.pf = NFPROTO_NETDEV;
	if (dev->type == ARPHRD_LOOPBACK) {
		hook->ops.hook = srm_loopback;
		hook->ops.hooknum = NF_NETDEV_INGRESS;
	} else {
		hook->ops.hook = srm_egress;
		hook->ops.hooknum = NF_NETDEV_EGRESS;
	}
	/* Last, so that the host's firewall judges the application's own packet. */
	hook->ops.priority = INT_MAX;

	err = xa_insert(&sn->hooks, dev->ifindex, hook, GFP_KERNEL_ACCOUNT);
	if (err)
		goto err_free;
	err = nf_register_net_hook(dev_net(dev), &hook->ops);
	if (err)
		goto err_erase;
	return 0;

err_erase:
	xa_erase(&sn->hooks, dev->ifindex);
err_free:
	kfree_rcu(hook, rcu);
	return err;
}

int srm_hook_set(struct net_device *dev, const struct srm_hook_config *config)
{
	struct srm_net *sn = srm_net(dev_net(dev));
	struct srm_hook *hook;

	ASSERT_RTNL();
	if (config->gated && srm_gates_reset(sn))
		return -ENOMEM;
	hook = xa_load(&sn->hooks, dev->ifindex);
	if (!hook)
		return srm_hook_add(dev, config);
	WRITE_ONCE(hook->config.tenant, config->tenant);
	WRITE_ONCE(hook->config.notify_rate, config->notify_rate);
	WRITE_ONCE(hook->config.gated, config->gated);
	WRITE_ONCE(hook->config.oversize, config->oversize);
	return 0;
}

void srm_hook_del(struct net *net, int ifindex)
{
	struct srm_hook *hook;

	ASSERT_RTNL();
	hook = xa_erase(&srm_net(net)->hooks, ifindex);
	if (!hook)
		return;
	nf_unregister_net_hook(net, &hook->ops);
	kfree_rcu(hook, rcu);
}
