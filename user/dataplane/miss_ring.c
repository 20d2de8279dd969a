// SPDX-License-Identifier: GPL-2.0
#include "dataplane/miss_ring.h"

#include <errno.h>
#include <sys/mman.h>

#include "dataplane/maps.h"
#include "dataplane/segment.h"

#define MISSES_AT_ONCE 256
#define WAITING_SIZE (sizeof(int64_t) << SRM_WAITING_BITS)

struct miss_ring {
	const struct site *site;
	struct ring_buffer *buffer;
	int64_t *waiting; /* the inserter's counts, mapped */
	miss_handler_t take;
	void *take_data;
	u32 budget; /* of misses in one reading */
};

static void count(struct miss_ring *ring, u32 host, const struct group_id *group, int64_t misses)
{
	struct srm_group_key key = group_key(ring->site, host, group);

	__atomic_fetch_add(&ring->waiting[srm_waiting_index(&key)], misses, __ATOMIC_SEQ_CST);
}

void miss_ring_settle(struct miss_ring *ring, u32 host, const struct group_id *group, u32 misses)
{
	count(ring, host, group, -(int64_t)misses);
}

/* The kernel counted a train as one, and each of its datagrams will be settled. */
static void take_datagram(void *data, const struct miss *miss)
{
	struct miss_ring *ring = data;

	count(ring, miss->host, &miss->group, 1);
	ring->take(ring->take_data, miss);
}

/* An error ends the reading, so that a flood cannot keep the daemon here. */
static int take_miss(void *data, void *record, size_t size UNUSED)
{
	const struct srm_miss *from = record;
	struct miss_ring *ring = data;
	struct miss miss = { .host = from->key.host + site_first(ring->site),
			     .group = key_group(&from->key),
			     .frame = from->frame,
			     .length = from->length,
			     .priority = from->priority,
			     .time_ns = from->time_ns,
			     .planned = from->planned };

	segment_miss(&miss, from->gso_size, take_datagram, ring);
	count(ring, miss.host, &miss.group, -1);
	return --ring->budget ? 0 : -EAGAIN;
}

void miss_ring_read(struct miss_ring *ring, miss_handler_t take, void *data)
{
	ring->take = take;
	ring->take_data = data;
	ring->budget = MISSES_AT_ONCE;
	ring_buffer__consume(ring->buffer);
}

struct miss_ring *miss_ring_open(const struct site *site, int ring, int waiting, struct error *err)
{
	struct miss_ring *opened = xcalloc(1, sizeof(*opened));

	opened->site = site;
	opened->buffer = ring_buffer__new(ring, take_miss, opened, NULL);
	opened->waiting = mmap(NULL, WAITING_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, waiting, 0);
	if (opened->buffer && opened->waiting != MAP_FAILED)
		return opened;
	error_set(err, 1, errno, "cannot map the inserter's misses");
	miss_ring_close(opened);
	return NULL;
}

void miss_ring_close(struct miss_ring *ring)
{
	if (!ring)
		return;
	if (ring->waiting != MAP_FAILED) {
		memset(ring->waiting, 0, WAITING_SIZE);
		munmap(ring->waiting, WAITING_SIZE);
	}
	ring_buffer__free(ring->buffer);
	free(ring);
}
