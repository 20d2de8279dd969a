// SPDX-License-Identifier: GPL-2.0
/* The largest plan that the BPF inserter takes. */
#include <linux/if_packet.h>
#include <poll.h>
#include <unistd.h>

#include "support/table.h"
#include "support/testbed.h"
#include "util/netns.h"

#define PATIENCE_MS 20000

/* Each copy's header is its number. */
static int set_plan(struct testbed *testbed, u32 copies, struct error *err)
{
	struct plan_copy *copy = xcalloc(copies, sizeof(*copy));
	u32 *number = xcalloc(copies, sizeof(*number));
	struct group_id group = {};
	int result;

	for (u32 i = 0; i < copies; i++) {
		number[i] = i;
		copy[i] = (struct plan_copy){ .scheme = SRM_SCHEME_CRT,
					      .to = NO_NODE,
					      .length = sizeof(number[i]),
					      .header = (u8 *)&number[i] };
	}
	assert_false(group_address_parse("239.1.1.1", &group.address, err));
	result = dataplane_set_plan(testbed->dataplane, &group,
				    &(struct plan){ .copies = copies, .copy = copy }, err);
	free(number);
	free(copy);
	return result;
}

/* They are seen as they leave, since a veth's peer has no room for so many at once. */
static void check_sent(struct testbed *testbed, u32 copies)
{
	struct sockaddr_ll to = { AF_PACKET, htons(ETH_P_IP),
				  site_port(&testbed->site, 0, 0)->ifindex };
	struct frame frame;
	u32 number;
	/* A socket is not shown its own frames. */
	int sender = socket(AF_PACKET, SOCK_RAW, 0);

	frame_plain(&frame, "01005e010101", UDP_IPV4);
	assert_int_equal(
		sendto(sender, frame.bytes, frame.length, 0, (struct sockaddr *)&to, sizeof(to)),
		frame.length);
	close(sender);
	for (u32 seen = 0; seen < copies;) {
		struct sockaddr_ll from = {};

		assert_int_equal(poll(&(struct pollfd){ testbed->socket, POLLIN }, 1, PATIENCE_MS),
				 1);
		assert_true(recvfrom(testbed->socket, frame.bytes, FRAME_MAX, 0,
				     (struct sockaddr *)&from,
				     &(socklen_t){ sizeof(from) }) > SRM_FRAME_LEN);
		if (from.sll_pkttype != PACKET_OUTGOING)
			continue;
		memcpy(&number, frame.bytes + SRM_FRAME_LEN, sizeof(number));
		assert_int_equal(number, seen++);
	}
}

static void run_largest(void **state UNUSED)
{
	struct testbed *testbed = testbed_get("fat-tree k 4", "h1");
	struct error err;

	if (set_plan(testbed, SRM_COPIES_MAX, &err))
		fail_msg("%s", err.text);
	assert_int_equal(set_plan(testbed, SRM_COPIES_MAX + 1, &err), -1);
	assert_contains(err.text, "at most 4096 copies");
	assert_false(netns_enter(testbed->site.node[testbed->node].netns, &err));
	check_sent(testbed, SRM_COPIES_MAX);
}

int main(void)
{
	table_add(run_largest, NULL, "inserter",
		  "4,096 copies are all sent, and one more is refused");
	return table_run();
}
