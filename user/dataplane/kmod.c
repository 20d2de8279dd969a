// SPDX-License-Identifier: GPL-2.0
#include "dataplane/kmod.h"

#include <errno.h>
#include <linux/genetlink.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <unistd.h>

#include "dataplane/kmod_move.h"
#include "util/clock.h"
#include "util/netns.h"

#define READY_HOSTS 16
#define MISSES_AT_ONCE 64 /* of one host, so that its flood holds up no other */
#define MISS_SIZE (65536 + 256)

struct kmod_host {
	struct kmod_socket *calls;
	struct kmod_socket *misses;
	int miss_fd;
};

struct kmod_inserter {
	struct inserter inserter; /* first, for kmod_of() */
	const struct site *site;
	u64 cookie; /* tells our plans from an earlier daemon's */
	struct kmod_host *host;
};

static struct kmod_inserter *kmod_of(struct inserter *inserter)
{
	return (struct kmod_inserter *)inserter;
}

static int call(struct kmod_inserter *kmod, u32 host, struct nlmsghdr *request, struct error *err)
{
	if (kmod_call(kmod->host[host].calls, request, NULL, NULL, err))
		return fail_within(err, "%s", kmod->site->topo->name[host]);
	return 0;
}

static int kmod_set(struct inserter *inserter, const struct inserter_plan *plan, struct error *err)
{
	struct kmod_inserter *kmod = kmod_of(inserter);
	struct nlmsghdr *request = kmod_request(kmod->host[plan->host].calls, SRMCAST_CMD_PLAN_SET,
						kmod_plan_size(plan));

	mnl_attr_put_u64(request, SRMCAST_A_COOKIE, kmod->cookie);
	kmod_put_plan(request, plan);
	return call(kmod, plan->host, request, err);
}

static int kmod_remove(struct inserter *inserter, u32 host, const struct group_id *group,
		       struct error *err)
{
	struct kmod_inserter *kmod = kmod_of(inserter);
	struct nlmsghdr *request = kmod_request(kmod->host[host].calls, SRMCAST_CMD_PLAN_DEL, 0);

	kmod_put_group(request, group);
	return call(kmod, host, request, err);
}

static int kmod_hook(struct inserter *inserter, u32 host, u32 ifindex, bool on, struct error *err)
{
	struct kmod_inserter *kmod = kmod_of(inserter);
	struct nlmsghdr *request = kmod_request(
		kmod->host[host].calls, on ? SRMCAST_CMD_HOOK_SET : SRMCAST_CMD_HOOK_DEL, 0);

	mnl_attr_put_u32(request, SRMCAST_A_IFINDEX, ifindex);
	if (on)
		mnl_attr_put_u32(request, SRMCAST_A_NOTIFY_RATE, MISSES_PER_SECOND);
	if (on && inserter->settle)
		mnl_attr_put(request, SRMCAST_A_GATED, 0, "");
	if (on && inserter->settle && kmod->site->machine)
		mnl_attr_put(request, SRMCAST_A_OVERSIZE, 0, "");
	return call(kmod, host, request, err);
}

/* The ifindex that is sought becomes 0. */
static void seek_hook(const struct nlmsghdr *message, void *sought)
{
	const struct nlattr *attr[SRMCAST_A_MAX + 1];

	kmod_parse(message, attr, SRMCAST_A_MAX);
	if (mnl_attr_get_u32(attr[SRMCAST_A_IFINDEX]) == *(u32 *)sought)
		*(u32 *)sought = 0;
}

static bool kmod_has_hook(struct inserter *inserter, u32 host, u32 ifindex)
{
	struct kmod_socket *sock = kmod_of(inserter)->host[host].calls;
	struct nlmsghdr *request = kmod_request(sock, SRMCAST_CMD_HOOK_GET, 0);
	struct error ignored;

	request->nlmsg_flags |= NLM_F_DUMP;
	return !kmod_call(sock, request, seek_hook, &ifindex, &ignored) && !ifindex;
}

/* A hook goes with its device. */
static int kmod_follow(struct inserter *inserter, u32 old_hook UNUSED,
		       const struct site_port *uplink, struct error *err)
{
	return uplink ? kmod_move_plans(inserter, kmod_of(inserter)->host[0].calls, uplink, err) :
			0;
}

static int hook_host(struct kmod_inserter *kmod, u32 host, struct error *err)
{
	return kmod_hook(&kmod->inserter, host, kmod->site->node[host].hook_ifindex, true, err);
}

static int unhook_host(struct kmod_inserter *kmod, u32 host, struct error *err)
{
	if (kmod_hook(&kmod->inserter, host, kmod->site->node[host].hook_ifindex, false, err))
		return -1;
	return call(kmod, host, kmod_request(kmod->host[host].calls, SRMCAST_CMD_PLAN_FLUSH, 0),
		    err);
}

static int flush_host(struct kmod_inserter *kmod, u32 host, struct error *err)
{
	struct nlmsghdr *request = kmod_request(kmod->host[host].calls, SRMCAST_CMD_PLAN_FLUSH, 0);

	mnl_attr_put_u64(request, SRMCAST_A_COOKIE, kmod->cookie);
	return call(kmod, host, request, err);
}

static int each_host(struct kmod_inserter *kmod,
		     int (*action)(struct kmod_inserter *kmod, u32 host, struct error *err),
		     struct error *err)
{
	for (u32 host = 0; host < kmod->site->topo->hosts; host++) {
		if (site_has(kmod->site, host) && action(kmod, host, err))
			return -1;
	}
	return 0;
}

/* Hooking can fail and flushing cannot be undone, so every hook comes first. */
static int kmod_start(struct inserter *inserter, struct error *err)
{
	if (each_host(kmod_of(inserter), hook_host, err))
		return -1;
	return each_host(kmod_of(inserter), flush_host, err);
}

static int kmod_stop(struct inserter *inserter, struct error *err)
{
	return each_host(kmod_of(inserter), unhook_host, err);
}

static void read_traffic(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[SRMCAST_A_MAX + 1];

	kmod_parse(message, attr, SRMCAST_A_MAX);
	*(struct traffic *)data = (struct traffic){ mnl_attr_get_u64(attr[SRMCAST_A_PACKETS]),
						    mnl_attr_get_u64(attr[SRMCAST_A_BYTES]) };
}

static int kmod_traffic(struct inserter *inserter, u32 host, const struct group_id *group,
			struct traffic *traffic, struct error *err)
{
	struct kmod_socket *sock = kmod_of(inserter)->host[host].calls;
	struct nlmsghdr *request = kmod_request(sock, SRMCAST_CMD_TRAFFIC_GET, 0);

	kmod_put_group(request, group);
	return kmod_call(sock, request, read_traffic, traffic, err);
}

static void read_miss(const struct nlmsghdr *message, u32 host, miss_handler_t take, void *data)
{
	const struct nlattr *attr[SRMCAST_A_MAX + 1];
	struct miss miss = { .host = host };

	kmod_parse(message, attr, SRMCAST_A_MAX);
	if (!attr[SRMCAST_A_GROUP] || !attr[SRMCAST_A_PACKET])
		return;
	miss.group = kmod_get_group(attr[SRMCAST_A_GROUP]);
	miss.time_ns = attr[SRMCAST_A_TIME] ? mnl_attr_get_u64(attr[SRMCAST_A_TIME]) : clock_ns();
	miss.planned = attr[SRMCAST_A_GATED];
	if (attr[SRMCAST_A_PRIORITY])
		miss.priority = mnl_attr_get_u32(attr[SRMCAST_A_PRIORITY]);
	miss.frame = mnl_attr_get_payload(attr[SRMCAST_A_PACKET]);
	miss.length = mnl_attr_get_payload_len(attr[SRMCAST_A_PACKET]);
	take(data, &miss);
}

static void kmod_read_misses(struct inserter *inserter, miss_handler_t take, void *data)
{
	char buffer[MISS_SIZE] __attribute__((aligned(MNL_ALIGNTO)));
	struct epoll_event ready[READY_HOSTS];
	int count = epoll_wait(inserter->miss_fd, ready, READY_HOSTS, 0);

	for (int i = 0; i < count; i++) {
		u32 host = ready[i].data.u32;

		for (int n = 0; n < MISSES_AT_ONCE; n++) {
			int length = recv(kmod_of(inserter)->host[host].miss_fd, buffer,
					  sizeof(buffer), MSG_DONTWAIT);

			if (!mnl_nlmsg_ok((const void *)buffer, length))
				break;
			read_miss((const void *)buffer, host, take, data);
		}
	}
}

/* Should it fail, the gate opens in its own time. */
static void kmod_settle(struct inserter *inserter, u32 host, const struct group_id *group,
			u32 misses)
{
	struct kmod_inserter *kmod = kmod_of(inserter);
	struct nlmsghdr *request = kmod_request(kmod->host[host].calls, SRMCAST_CMD_SETTLE, 0);
	struct error ignored;

	kmod_put_group(request, group);
	mnl_attr_put_u64(request, SRMCAST_A_PACKETS, misses);
	call(kmod, host, request, &ignored);
}

struct recalled {
	u64 own_cookie;
	struct group_id *group;
	u32 groups;
};

static void read_plan(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[SRMCAST_A_MAX + 1];
	struct recalled *recalled = data;

	kmod_parse(message, attr, SRMCAST_A_MAX);
	if (!mnl_attr_get_u32(attr[SRMCAST_A_FIRST_COPY]) &&
	    mnl_attr_get_u64(attr[SRMCAST_A_COOKIE]) != recalled->own_cookie)
		APPEND(recalled->group, recalled->groups, kmod_get_group(attr[SRMCAST_A_GROUP]));
}

/* The dump ends first, as @take may call the module. */
static void kmod_recall(struct inserter *inserter, sender_handler_t take, void *data)
{
	struct kmod_inserter *kmod = kmod_of(inserter);

	for (u32 host = 0; host < kmod->site->topo->hosts; host++) {
		struct recalled recalled = { .own_cookie = kmod->cookie };
		struct nlmsghdr *request;
		struct error ignored;

		if (!site_has(kmod->site, host))
			continue;
		request = kmod_request(kmod->host[host].calls, SRMCAST_CMD_PLAN_GET, 0);
		request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
		kmod_call(kmod->host[host].calls, request, read_plan, &recalled, &ignored);
		for (u32 i = 0; i < recalled.groups; i++)
			take(data, &recalled.group[i], host);
		free(recalled.group);
	}
}

static void read_drop(const struct nlattr *nest, struct inserter_stats *stats)
{
	const struct nlattr *attr[SRMCAST_A_DROP_MAX + 1];
	u32 reason;

	kmod_parse_nest(nest, attr, SRMCAST_A_DROP_MAX);
	if (!attr[SRMCAST_A_DROP_REASON] || !attr[SRMCAST_A_DROP_COUNT])
		return;
	/* A newer module may know more reasons. */
	reason = mnl_attr_get_u32(attr[SRMCAST_A_DROP_REASON]);
	if (reason < SRM_DROP_COUNT)
		stats->drops[reason] = mnl_attr_get_u64(attr[SRMCAST_A_DROP_COUNT]);
}

static void read_stats(const struct nlmsghdr *message, void *data)
{
	struct inserter_stats *stats = data;
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == SRMCAST_A_PACKETS)
			stats->packets = mnl_attr_get_u64(attr);
		else if (mnl_attr_get_type(attr) == SRMCAST_A_DROP)
			read_drop(attr, stats);
	}
}

static int kmod_stats(struct inserter *inserter, u32 host, struct inserter_stats *stats,
		      struct error *err)
{
	struct kmod_socket *sock = kmod_of(inserter)->host[host].calls;

	*stats = (struct inserter_stats){ 0 };
	return kmod_call(sock, kmod_request(sock, SRMCAST_CMD_STATS_GET, 0), read_stats, stats,
			 err);
}

static void kmod_close(struct inserter *inserter)
{
	struct kmod_inserter *kmod = kmod_of(inserter);

	for (u32 host = 0; host < kmod->site->topo->hosts; host++) {
		kmod_socket_close(kmod->host[host].calls);
		kmod_socket_close(kmod->host[host].misses);
	}
	if (inserter->miss_fd >= 0)
		close(inserter->miss_fd);
	free(kmod->host);
	free(kmod);
}

static int connect_host(struct kmod_inserter *kmod, u32 index, struct error *err)
{
	struct epoll_event event = { EPOLLIN, { .u32 = index } };
	struct kmod_host *host = &kmod->host[index];

	if (netns_enter(kmod->site->node[index].netns, err))
		return -1;
	host->calls = kmod_socket_open(err);
	host->misses = host->calls ? kmod_socket_open(err) : NULL;
	netns_leave();
	host->miss_fd = host->misses ? kmod_socket_listen(host->misses, err) : -1;
	if (host->miss_fd < 0)
		return -1;
	if (epoll_ctl(kmod->inserter.miss_fd, EPOLL_CTL_ADD, host->miss_fd, &event))
		return fail_errno(err, errno, "cannot watch the kernel module");
	return 0;
}

static int connect_hosts(struct kmod_inserter *kmod, struct error *err)
{
	kmod->inserter.miss_fd = epoll_create1(EPOLL_CLOEXEC);
	if (kmod->inserter.miss_fd < 0)
		return fail_errno(err, errno, "cannot watch the kernel module");
	if (getrandom(&kmod->cookie, sizeof(kmod->cookie), GRND_INSECURE) < 0)
		return fail_errno(err, errno, "cannot get a random number");
	return each_host(kmod, connect_host, err);
}

struct inserter *kmod_inserter_open(const struct site *site, struct error *err)
{
	struct kmod_inserter *kmod;

	if (kmod_probe(err))
		return NULL;
	kmod = xcalloc(1, sizeof(*kmod));
	kmod->inserter = (struct inserter){
		.set = kmod_set,
		.remove = kmod_remove,
		.start = kmod_start,
		.hook = kmod_hook,
		.has_hook = kmod_has_hook,
		.follow = kmod_follow,
		.stats = kmod_stats,
		.traffic = kmod_traffic,
		.read_misses = kmod_read_misses,
		.recall = kmod_recall,
		.stop = kmod_stop,
		.close = kmod_close,
	};
	kmod->site = site;
	kmod->host = xcalloc(site->topo->hosts, sizeof(*kmod->host));
	if (connect_hosts(kmod, err)) {
		kmod_close(&kmod->inserter);
		return NULL;
	}
	if (kmod_socket_offers(kmod->host[site_first(site)].calls, SRMCAST_CMD_SETTLE))
		kmod->inserter.settle = kmod_settle;
	return &kmod->inserter;
}
