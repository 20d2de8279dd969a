// SPDX-License-Identifier: GPL-2.0
/* The checkups that try the kernel out, with the code that a lab uses. */
#include <errno.h>
#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include "mcastctl/doctor.h"
#include "lab/lab.h"
#include "lab/links.h"
#include "util/netns.h"

static int check_namespaces(struct error *finding)
{
	if (unshare(CLONE_NEWNS) || mount("", "/", "none", MS_PRIVATE | MS_REC, NULL))
		return fail_errno(finding, errno, "cannot mount");
	return found(finding, "network and mount");
}

static int check_ipv6(struct error *finding)
{
	if (socket(AF_INET6, SOCK_DGRAM, 0) < 0)
		return fail_errno(finding, errno, "cannot open an IPv6 socket");
	return found(finding, "present");
}

static int check_packet_sockets(struct error *finding)
{
	if (socket(AF_PACKET, SOCK_DGRAM, 0) < 0)
		return fail_errno(finding, errno, "cannot open a packet socket");
	return found(finding, "present, to hear IGMP and MLD with");
}

/* A switch and two hosts, in namespaces with no names. Nothing is freed: the process ends. */
static struct lab *make_lab(const char *options, struct error *finding)
{
	char *words[] = { "leaf-spine", "spines", "1", "leaves", "1", "hosts", "2" };
	struct topo *topo = topo_parse(&(struct args){ ARRAY_SIZE(words), words }, finding);
	struct lab_config config;
	static struct lab lab;

	if (!topo || lab_config_parse(options, &config, finding))
		return NULL;
	lab_init(&lab, "doctor", topo, &config);
	for (u32 node = 0; node < topo->nodes; node++) {
		lab.site.node[node].netns = netns_new(finding);
		if (lab.site.node[node].netns < 0)
			return NULL;
	}
	return links_create(&lab, finding) ? NULL : &lab;
}

static int check_devices(struct error *finding)
{
	return make_lab("", finding) ? found(finding, "veth and macvlan") : -1;
}

static int check_shaping(struct error *finding)
{
	return make_lab("rate 1gbit", finding) ? found(finding, "tbf, for lab up's rate") : -1;
}

static int check_datapath(const char *options, struct error *finding)
{
	struct lab *lab = make_lab(options, finding);
	struct fabric *fabric = lab ? fabric_new(lab->site.topo, NULL, finding) : NULL;
	struct dataplane *dataplane =
		fabric ? dataplane_open(&lab->site, fabric, &lab->config.dataplane, finding) : NULL;

	if (!dataplane || dataplane_start(dataplane, finding))
		return -1;
	return found(finding, "the programs load and attach");
}

static int check_tc(struct error *finding)
{
	return check_datapath("datapath tc inserter bpf map-size 16 table-size 16", finding);
}

static int check_xdp(struct error *finding)
{
	return check_datapath("datapath xdp inserter bpf map-size 16 table-size 16", finding);
}

const struct checkup kernel_checkups[] = {
	{ "namespaces", check_namespaces, true,
	  "allow unshare and mount (seccomp, AppArmor, user.max_net_namespaces); CONFIG_NET_NS" },
	{ "ipv6", check_ipv6, true, "boot without ipv6.disable=1; CONFIG_IPV6" },
	{ "devices", check_devices, true, "modprobe -a veth macvlan; CONFIG_VETH, CONFIG_MACVLAN" },
	{ "packet-socket", check_packet_sockets, true, "modprobe af_packet; CONFIG_PACKET" },
	{ "tc", check_tc, true,
	  "modprobe -a sch_ingress cls_bpf; allow the bpf system call; CONFIG_BPF_SYSCALL" },
	{ "xdp", check_xdp, false, "use datapath tc, the default" },
	{ "shaping", check_shaping, false, "modprobe sch_tbf; CONFIG_NET_SCH_TBF" },
	{},
};
