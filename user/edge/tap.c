// SPDX-License-Identifier: GPL-2.0
#include "edge/tap.h"

#include <netinet/in.h>

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/igmp.h>
#include <netinet/icmp6.h>
#include <unistd.h>

#define BUFFER_BYTES (2 << 20)
#define IPV4_PROTOCOL_AT 9
#define IPV6_NEXT_HEADER_AT 6
#define MLD_AT 48 /* after a router alert */
#define VLAN_ID_BITS 0xfff

/* The filter's instructions, in order. */
enum step {
	LOAD_ETHERTYPE,
	IF_IPV4,
	LOAD_PROTOCOL,
	IF_IGMP,
	FIND_IGMP,
	SKIP_IPV6,
	IF_IPV6,
	LOAD_NEXT_HEADER,
	IF_HOP_BY_HOP,
	FIND_MLD,
	LOAD_DIRECTION,
	IF_FOR_OTHERS,
	IF_OUTGOING,
	LOAD_TYPE,
	IF_IGMPV1_REPORT,
	IF_IGMPV2_REPORT,
	IF_IGMPV2_LEAVE,
	IF_MLDV1_REPORT,
	IF_MLDV1_DONE,
	LOAD_TAGGED,
	IF_UNTAGGED,
	LOAD_TAG,
	IF_IN_VLAN,
	TAKE,
	IGNORE
};

#define DO(step, code, k) [step] = BPF_STMT(code, k)
#define LOAD_META(step, what) DO(step, BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + (what))
#define TEST(step, test, k, yes, no) \
	[step] = BPF_JUMP(BPF_JMP | (test) | BPF_K, k, (yes) - (step)-1, (no) - (step)-1)

static const struct sock_filter reports[] = {
	LOAD_META(LOAD_ETHERTYPE, SKF_AD_PROTOCOL),
	TEST(IF_IPV4, BPF_JEQ, ETH_P_IP, LOAD_PROTOCOL, IF_IPV6),
	DO(LOAD_PROTOCOL, BPF_LD | BPF_B | BPF_ABS, IPV4_PROTOCOL_AT),
	TEST(IF_IGMP, BPF_JEQ, IPPROTO_IGMP, FIND_IGMP, IGNORE),
	DO(FIND_IGMP, BPF_LDX | BPF_B | BPF_MSH, 0),
	DO(SKIP_IPV6, BPF_JMP | BPF_JA, LOAD_DIRECTION - SKIP_IPV6 - 1),
	TEST(IF_IPV6, BPF_JEQ, ETH_P_IPV6, LOAD_NEXT_HEADER, IGNORE),
	DO(LOAD_NEXT_HEADER, BPF_LD | BPF_B | BPF_ABS, IPV6_NEXT_HEADER_AT),
	TEST(IF_HOP_BY_HOP, BPF_JEQ, IPPROTO_HOPOPTS, FIND_MLD, IGNORE),
	DO(FIND_MLD, BPF_LDX | BPF_W | BPF_IMM, MLD_AT),
	LOAD_META(LOAD_DIRECTION, SKF_AD_PKTTYPE),
	TEST(IF_FOR_OTHERS, BPF_JEQ, PACKET_OTHERHOST, IGNORE, IF_OUTGOING),
	TEST(IF_OUTGOING, BPF_JEQ, PACKET_OUTGOING, LOAD_TYPE, LOAD_TAGGED),
	DO(LOAD_TYPE, BPF_LD | BPF_B | BPF_IND, 0),
	TEST(IF_IGMPV1_REPORT, BPF_JEQ, IGMP_HOST_MEMBERSHIP_REPORT, LOAD_TAGGED, IF_IGMPV2_REPORT),
	TEST(IF_IGMPV2_REPORT, BPF_JEQ, IGMPV2_HOST_MEMBERSHIP_REPORT, LOAD_TAGGED,
	     IF_IGMPV2_LEAVE),
	TEST(IF_IGMPV2_LEAVE, BPF_JEQ, IGMP_HOST_LEAVE_MESSAGE, LOAD_TAGGED, IF_MLDV1_REPORT),
	TEST(IF_MLDV1_REPORT, BPF_JEQ, MLD_LISTENER_REPORT, LOAD_TAGGED, IF_MLDV1_DONE),
	TEST(IF_MLDV1_DONE, BPF_JEQ, MLD_LISTENER_REDUCTION, LOAD_TAGGED, IGNORE),
	LOAD_META(LOAD_TAGGED, SKF_AD_VLAN_TAG_PRESENT),
	TEST(IF_UNTAGGED, BPF_JEQ, 0, TAKE, LOAD_TAG),
	LOAD_META(LOAD_TAG, SKF_AD_VLAN_TAG),
	TEST(IF_IN_VLAN, BPF_JSET, VLAN_ID_BITS, IGNORE, TAKE),
	DO(TAKE, BPF_RET | BPF_K, ~0U),
	DO(IGNORE, BPF_RET | BPF_K, 0),
};

/* Made with no protocol, the socket takes nothing in before it has its filter. */
int tap_open(u32 ifindex, u16 ethertype, struct error *err)
{
	struct sock_fprog program = { ARRAY_SIZE(reports), (struct sock_filter *)reports };
	struct sockaddr_ll at = { AF_PACKET, htons(ethertype), ifindex };
	int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) ||
	    bind(fd, (struct sockaddr *)&at, sizeof(at))) {
		error_set(err, 1, errno, "cannot listen for IGMP and MLD");
		if (fd >= 0)
			close(fd);
		return -1;
	}
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ BUFFER_BYTES }, sizeof(int));
	return fd;
}
