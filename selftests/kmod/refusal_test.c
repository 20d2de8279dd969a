// SPDX-License-Identifier: GPL-2.0
/* A bad request is refused with a message, and changes nothing. */
#include "rig.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#define CGROUP "/sys/fs/cgroup/srmcast-selftest"
#define ROOM 16384

static const struct inserter_copy *old;

static int setup(void **state)
{
	rig_setup(state);
	old = set_copies(GROUP4, 1, rig.out0.ifindex, 60);
	return 0;
}

static void assert_unchanged(void)
{
	static struct frame frame;

	send_udp(GROUP4, 10, 0);
	assert_true(capture(&rig.out0, &frame));
	assert_copy(&frame, old);
	assert_int_equal(counters().plans, 1);
	assert_int_equal(count_hooks(), 1);
}

static void refused(struct nlmsghdr *request, int errnum, const char *text)
{
	struct error err;

	assert_int_equal(kmod_call(rig.sock, request, NULL, NULL, &err), -1);
	assert_int_equal(errno, errnum);
	assert_contains(err.text, text);
	assert_unchanged();
}

/* A request that begins well: it replaces one plan and adds another. */
static struct nlmsghdr *good_start(size_t room)
{
	struct nlmsghdr *request = kmod_request(rig.sock, SRMCAST_CMD_PLAN_SET, ROOM + room);
	const struct inserter_copy copy = make_copy(rig.out1.ifindex, 70, 1);

	kmod_put_plan(request, &(struct inserter_plan){ 0, group_of(GROUP4), 1, &copy });
	kmod_put_plan(request, &(struct inserter_plan){ 0, group_of(GROUP6), 1, &copy });
	return request;
}

static struct nlmsghdr *with_copies(struct inserter_copy copy, u32 copies)
{
	struct inserter_copy *all = xcalloc(copies, sizeof(*all));
	struct inserter_plan plan = { 0, nth_group(1), copies, all };
	struct nlmsghdr *request;

	for (u32 i = 0; i < copies; i++)
		all[i] = copy;
	request = good_start(kmod_plan_size(&plan));
	kmod_put_plan(request, &plan);
	free(all);
	return request;
}

static struct nlmsghdr *with_nest(u16 type, u16 inner, size_t length)
{
	struct nlmsghdr *request = good_start(0);
	struct nlattr *nest = mnl_attr_nest_start(request, type);

	mnl_attr_put(request, inner, length, "\1\0\0\1\1\0\0\1");
	mnl_attr_nest_end(request, nest);
	return request;
}

static struct nlmsghdr *with_group(struct nlmsghdr *request, const char *address, u32 tenant)
{
	struct group_id group = { tenant };

	assert_int_equal(inet_pton(AF_INET6, address, &group.address), 1);
	kmod_put_group(request, &group);
	return request;
}

static struct nlmsghdr *with_number(struct nlmsghdr *request, u16 type, u32 value)
{
	mnl_attr_put_u32(request, type, value);
	return request;
}

static struct nlmsghdr *bare(u8 command)
{
	return kmod_request(rig.sock, command, ROOM);
}

static void bad_groups(void **state UNUSED)
{
	struct nlmsghdr *removal = with_group(bare(SRMCAST_CMD_PLAN_DEL), "::ffff:" GROUP4, 0);

	refused(with_group(good_start(0), "::ffff:192.0.2.1", 0), EINVAL, "multicast address");
	refused(with_group(good_start(0), "2001:db8::1", 0), EINVAL, "multicast address");
	refused(with_group(good_start(0), GROUP6, SRM_TENANT_MAX + 1), ERANGE, "out of range");
	refused(with_nest(SRMCAST_A_GROUP, SRMCAST_A_GROUP_ADDRESS, 4), ERANGE, "out of range");
	refused(with_nest(SRMCAST_A_GROUP, SRMCAST_A_GROUP_TENANT, 2), EINVAL, "length");
	refused(with_nest(SRMCAST_A_GROUP, 99, 4), EINVAL, "Unknown attribute");
	refused(with_group(removal, "::", 0), EINVAL, "multicast address");

	removal = bare(SRMCAST_CMD_PLAN_DEL);
	mnl_attr_nest_end(removal, mnl_attr_nest_start(removal, SRMCAST_A_GROUP));
	refused(removal, EINVAL, "needs an address");
}

static void bad_copies(void **state UNUSED)
{
	static const size_t relied_on[] = {
		offsetof(struct ethhdr, h_proto),
		ETH_HLEN + offsetof(struct srm_outer, ip_version_ihl),
		ETH_HLEN + offsetof(struct srm_outer, ip_protocol),
		ETH_HLEN + offsetof(struct srm_outer, udp_check),
	};
	struct nlmsghdr *request = bare(SRMCAST_CMD_PLAN_SET);
	struct inserter_copy copy = make_copy(1, 60, 0);

	mnl_attr_nest_end(request, mnl_attr_nest_start(request, SRMCAST_A_COPY));
	refused(request, EINVAL, "follow its group");
	refused(with_nest(SRMCAST_A_COPY, SRMCAST_A_COPY_IFINDEX, 4), EINVAL, "and a header");
	refused(with_copies(copy, SRMCAST_COPIES_MAX + 1), E2BIG, "at most 4096 copies");
	refused(with_copies(make_copy(0, 60, 0), 1), ERANGE, "out of range");
	refused(with_copies(make_copy(1, COPY_MAX + 1, 0), 1), ERANGE, "50 to 2098 bytes");
	for (size_t i = 0; i < ARRAY_SIZE(relied_on); i++) {
		copy.bytes[relied_on[i]] ^= 1;
		refused(with_copies(copy, 1), EINVAL, "plain IPv4");
		copy.bytes[relied_on[i]] ^= 1;
	}
	copy.length = SRM_FRAME_LEN - 1;
	refused(with_copies(copy, 1), ERANGE, "50 to 2098 bytes");
}

static void bad_framing(void **state UNUSED)
{
	struct nlmsghdr *request = good_start(0);

	request->nlmsg_len -= 8;
	refused(request, EINVAL, "leftover");
	refused(with_number(good_start(0), 99, 0), EINVAL, "Unknown attribute");
	refused(with_number(good_start(0), SRMCAST_A_TENANT, 0), EINVAL, "attribute");
	refused(with_number(good_start(0), SRMCAST_A_GROUP, 0), EINVAL, "NLA_F_NESTED");
	refused(with_number(bare(SRMCAST_CMD_PLAN_FLUSH), SRMCAST_A_COOKIE, 1), EINVAL, "length");
	refused(with_number(bare(SRMCAST_CMD_STATS_GET), SRMCAST_A_IFINDEX, 1), EINVAL,
		"attribute");
	refused(bare(SRMCAST_CMD_NO_PLAN), EOPNOTSUPP, "not supported");
}

static struct nlmsghdr *hook_of(u32 ifindex)
{
	return with_number(bare(SRMCAST_CMD_HOOK_SET), SRMCAST_A_IFINDEX, ifindex);
}

static void bad_hooks(void **state UNUSED)
{
	struct ifreq tun = { .ifr_flags = IFF_TUN };
	int fd = open("/dev/net/tun", O_RDWR);

	assert_false(ioctl(fd, TUNSETIFF, &tun));
	refused(bare(SRMCAST_CMD_HOOK_SET), EINVAL, "needs an ifindex");
	refused(bare(SRMCAST_CMD_HOOK_DEL), EINVAL, "needs an ifindex");
	refused(hook_of(9999), ENODEV, "no such device");
	refused(hook_of(-1U), ERANGE, "out of range");
	refused(hook_of(if_nametoindex(tun.ifr_name)), EOPNOTSUPP, "Ethernet");
	close(fd);
	refused(with_number(hook_of(rig.app.ifindex), SRMCAST_A_TENANT, SRM_TENANT_MAX + 1), ERANGE,
		"out of range");
	refused(with_number(hook_of(rig.app.ifindex), SRMCAST_A_NOTIFY_RATE,
			    SRMCAST_NOTIFY_RATE_MAX + 1),
		ERANGE, "out of range");
}

/* Whatever is accepted must be safe to use, and whatever is not must say why. */
static void damaged_requests(void **state UNUSED)
{
	u32 refusals = 0;
	u64 seed = 1;

	for (int round = 0; round < 1000; round++) {
		struct nlmsghdr *request = good_start(0);
		u8 *attrs = mnl_nlmsg_get_payload_offset(request, GENL_HDRLEN);
		u32 length = mnl_nlmsg_get_payload_len(request) - GENL_HDRLEN;
		struct error err;

		for (int flips = 0; flips < 2; flips++)
			attrs[random_below(&seed, length)] ^= 1 << random_below(&seed, 8);
		if (kmod_call(rig.sock, request, NULL, NULL, &err)) {
			assert_string_not_equal(strrchr(err.text, ':') + 2, strerror(errno));
			refusals++;
		} else {
			send_udp(GROUP4, 3000, 1000);
		}
	}
	assert_in_range(refusals, 100, 900);
}

static bool all_commands_are_denied(void)
{
	struct error err;
	struct kmod_socket *sock = kmod_socket_open(&err);

	for (u8 command = SRMCAST_CMD_HOOK_SET; sock && command <= SRMCAST_CMD_MAX; command++) {
		struct nlmsghdr *request;

		if (command == SRMCAST_CMD_NO_PLAN)
			continue;
		request = kmod_request(sock, command, 0);
		if (command == SRMCAST_CMD_HOOK_GET || command == SRMCAST_CMD_PLAN_GET)
			request->nlmsg_flags |= NLM_F_DUMP;
		if (!kmod_call(sock, request, NULL, NULL, &err) || errno != EPERM ||
		    !strstr(err.text, "run as root"))
			return false;
	}
	return sock;
}

static void assert_child_succeeds(pid_t child)
{
	int status;

	assert_int_equal(waitpid(child, &status, 0), child);
	assert_int_equal(status, 0);
}

static void an_unprivileged_caller(void **state UNUSED)
{
	pid_t child = fork();

	if (!child)
		_exit(setuid(65534) || !all_commands_are_denied());
	assert_child_succeeds(child);
	assert_unchanged();
}

static void root_of_a_user_namespace(void **state UNUSED)
{
	pid_t child = fork();

	if (!child)
		_exit(unshare(CLONE_NEWUSER | CLONE_NEWNET) || !all_commands_are_denied());
	assert_child_succeeds(child);
}

/* Plans are charged to the caller's cgroup, so a limit there makes real allocations fail. */
static bool fits_within(struct nlmsghdr *request, size_t limit)
{
	struct error err;
	char text[32];
	int errnum;

	snprintf(text, sizeof(text), "%zu", limit);
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	assert_int_equal(mkdir(CGROUP, 0755), 0);
	write_file(CGROUP "/memory.max", text);
	write_file(CGROUP "/cgroup.procs", "0");
	errnum = kmod_call(rig.sock, request, NULL, NULL, &err) ? errno : 0;
	write_file("/sys/fs/cgroup/cgroup.procs", "0");
	assert_int_equal(rmdir(CGROUP), 0);
	if (!errnum)
		return true;

	assert_int_equal(errnum, ENOMEM);
	assert_contains(err.text, "no memory");
	assert_unchanged();
	return false;
}

static void no_memory_for_a_plan(void **state UNUSED)
{
	const struct inserter_copy copy = make_copy(1, COPY_MAX, 0);

	assert_false(fits_within(with_copies(copy, SRMCAST_COPIES_MAX), 4 << 20));
	assert_true(fits_within(with_copies(copy, SRMCAST_COPIES_MAX), 32 << 20));
}

static struct nlmsghdr *with_groups(u32 groups)
{
	struct inserter_plan plan = { 0 };
	struct nlmsghdr *request = good_start(groups * kmod_plan_size(&plan));

	for (u32 i = 0; i < groups; i++) {
		plan.group = nth_group(i);
		kmod_put_plan(request, &plan);
	}
	return request;
}

/*
 * Half of this batch's memory is plans and half is the table's, so as the limit rises it fails
 * first in the one and then in the other.
 */
static void no_memory_part_way_through_a_batch(void **state UNUSED)
{
	const size_t first = 512 << 10;
	size_t limit = first;

	while (!fits_within(with_groups(20000), limit)) {
		limit += limit / 2;
		assert_true(limit < 64 << 20);
	}
	assert_true(limit > first);
	assert_int_equal(counters().plans, 20002);
}

int main(void)
{
#define TEST(test) cmocka_unit_test_setup_teardown(test, setup, rig_teardown)
	const struct CMUnitTest tests[] = {
		TEST(bad_groups),
		TEST(bad_copies),
		TEST(bad_framing),
		TEST(bad_hooks),
		TEST(damaged_requests),
		TEST(an_unprivileged_caller),
		TEST(root_of_a_user_namespace),
		TEST(no_memory_for_a_plan),
		TEST(no_memory_part_way_through_a_batch),
	};

	rig_need_module();
	return UNIT_RUN(tests);
}
