// SPDX-License-Identifier: GPL-2.0
/* srmcast.ko puts the delivery tree into the multicast packets that a host sends. */
#include <linux/module.h>

#include "hook.h"
#include "net.h"
#include "netlink.h"

unsigned int srm_net_id __read_mostly;

static int __net_init srm_net_init(struct net *net)
{
	struct srm_net *sn = srm_net(net);
	int err;

	xa_init(&sn->hooks);
	sn->stats = netdev_alloc_pcpu_stats(struct srm_stats);
	if (!sn->stats)
		return -ENOMEM;
	err = srm_table_init(&sn->table);
	if (err)
		free_percpu(sn->stats);
	return err;
}

/* The notifier removed every hook at least a grace period ago, so no packet is here. */
static void __net_exit srm_net_exit(struct net *net)
{
	struct srm_net *sn = srm_net(net);

	WARN_ON_ONCE(!xa_empty(&sn->hooks));
	srm_table_destroy(&sn->table);
	kfree(sn->waiting);
	free_percpu(sn->stats);
}

static struct pernet_operations srm_net_ops = {
	.init = srm_net_init,
	.exit = srm_net_exit,
	.id = &srm_net_id,
	.size = sizeof(struct srm_net),
};

/* Also called for a device that changes namespace, and for every device as the module goes. */
static int srm_device_event(struct notifier_block *block, unsigned long event, void *info)
{
	struct net_device *dev = netdev_notifier_info_to_dev(info);

	if (event == NETDEV_UNREGISTER || event == NETDEV_POST_TYPE_CHANGE)
		srm_hook_del(dev_net(dev), dev->ifindex);
	return NOTIFY_DONE;
}

static struct notifier_block srm_device_notifier = {
	.notifier_call = srm_device_event,
};

static int __init srm_init(void)
{
	int err;

	err = register_pernet_subsys(&srm_net_ops);
	if (err)
		return err;
	err = register_netdevice_notifier(&srm_device_notifier);
	if (err)
		goto err_pernet;
	err = genl_register_family(&srm_family);
	if (err)
		goto err_notifier;
	return 0;

err_notifier:
	unregister_netdevice_notifier(&srm_device_notifier);
err_pernet:
	unregister_pernet_subsys(&srm_net_ops);
	return err;
}

static void __exit srm_exit(void)
{
	/* Packets send notifications, so they must be gone before the family is. */
	unregister_netdevice_notifier(&srm_device_notifier);
	synchronize_net();
	genl_unregister_family(&srm_family);
	unregister_pernet_subsys(&srm_net_ops);
}

module_init(srm_init);
module_exit(srm_exit);

MODULE_DESCRIPTION("Source-routed multicast: header insertion at netfilter egress");
MODULE_LICENSE("GPL");
MODULE_ALIAS_GENL_FAMILY(SRMCAST_GENL_NAME);
