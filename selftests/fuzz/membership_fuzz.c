// SPDX-License-Identifier: GPL-2.0
/*
 * IGMP and MLD, and the querier that they drive. An input is a series of: the time that passes,
 * a length, and a packet from its IP header on.
 */
#include "fuzz.h"

#include "membership/querier.h"

#define IPV6_BYTES 40

static const struct querier_config config = { 10, 4, 4, { 1000, 1000 } };

static void changed(void *data UNUSED, const struct membership_change *change)
{
	const struct source_filter *filter = &change->after;
	const struct in6_addr *group = change->group;

	check(IN6_IS_ADDR_MULTICAST(group) ||
	      (IN6_IS_ADDR_V4MAPPED(group) && group->s6_addr[12] >> 4 == 0xe));
	check(filter->count <= config.sources_max && *change->reason);
	for (u32 i = 1; i < filter->count; i++)
		check(memcmp(&filter->source[i - 1], &filter->source[i], sizeof(*group)) < 0);
}

static void send_query(void *data UNUSED, const struct query_packet *packet)
{
	check(packet->size <= sizeof(packet->bytes));
}

static u32 add_words(u32 sum, const u8 *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		sum += bytes[i] << (i % 2 ? 0 : 8);
	return sum;
}

static void set_checksum(u8 *bytes, size_t size, size_t field, u32 sum)
{
	bytes[field] = bytes[field + 1] = 0;
	for (sum = add_words(sum, bytes, size); sum >> 16;)
		sum = (sum & 0xffff) + (sum >> 16);
	bytes[field] = ~sum >> 8;
	bytes[field + 1] = ~sum;
}

/* Chance would seldom get the lengths and checksums right, and all else lies behind them. */
static void seal(u8 *packet, size_t size)
{
	size_t start = (packet[0] & 15) * 4;

	if (packet[0] >> 4 == 4 && start >= 20 && start + 4 <= size) {
		packet[3] = size;
		set_checksum(packet, start, 10, 0);
		set_checksum(packet + start, size - start, 2, 0);
	} else if (packet[0] >> 4 == 6 && size > IPV6_BYTES + 1) {
		packet[5] = size - IPV6_BYTES;
		start = IPV6_BYTES + (packet[6] ? 0 : 8 + 8 * packet[IPV6_BYTES + 1]);
		if (start + 4 <= size)
			set_checksum(packet + start, size - start, 2,
				     add_words(IPPROTO_ICMPV6 + size - start, packet + 8, 32));
	}
}

static void run_until(struct querier *querier, u64 now)
{
	for (u64 due; (due = querier_deadline(querier)) <= now;)
		querier_tick(querier, due);
}

static void run(const u8 *data, size_t size, bool shared)
{
	static const struct querier_ops ops = { changed, send_query };
	struct querier_config link = config;
	struct querier *querier;
	u64 now = 0;

	link.shared = shared;
	querier = querier_new(&link, &ops, NULL, 0);
	while (size > 2) {
		size_t length = MIN(data[1], size - 2);
		u8 *packet = xmemdup(data + 2, length);

		now += data[0] / 2 * 250ULL;
		if (length && data[0] % 2 == 0)
			seal(packet, length);
		run_until(querier, now);
		querier_receive(querier, packet, length, now);
		check(querier_stats(querier)->groups <= config.groups_max);
		free(packet);
		data += 2 + length;
		size -= 2 + length;
	}
	/* A host that falls silent is forgotten. */
	run_until(querier, now + 10000ULL * config.interval_s);
	check(!querier_stats(querier)->groups);
	querier_free(querier);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	run(data, size, false);
	run(data, size, true);
	return 0;
}
