// SPDX-License-Identifier: GPL-2.0
#include "dataplane/heritage.h"

#include <bpf/bpf.h>
#include <sys/mman.h>
#include <unistd.h>

struct heritage {
	int plans, arena;
	u8 *chunk[SRM_CHUNKS_MAX]; /* mapped when first needed */
};

struct heritage *heritage_open(int plans, int arena)
{
	struct heritage *heritage = xcalloc(1, sizeof(*heritage));

	heritage->plans = plans;
	heritage->arena = arena;
	if (plans >= 0 && arena >= 0)
		return heritage;
	heritage_close(heritage);
	return NULL;
}

void heritage_close(struct heritage *heritage)
{
	if (!heritage)
		return;
	for (u32 i = 0; i < SRM_CHUNKS_MAX; i++) {
		if (heritage->chunk[i])
			munmap(heritage->chunk[i], SRM_CHUNK_SIZE);
	}
	if (heritage->plans >= 0)
		close(heritage->plans);
	if (heritage->arena >= 0)
		close(heritage->arena);
	free(heritage);
}

static u8 *map_chunk(int arena, u32 index)
{
	void *memory;
	u32 id;
	int fd;

	fd = bpf_map_lookup_elem(arena, &index, &id) ? -1 : bpf_map_get_fd_by_id(id);
	if (fd < 0)
		return NULL;
	memory = mmap(NULL, SRM_CHUNK_SIZE, PROT_READ, MAP_SHARED, fd, 0);
	close(fd);
	return memory == MAP_FAILED ? NULL : memory;
}

static const struct srm_copy *first_copy(struct heritage *heritage, const struct srm_group_key *key)
{
	u32 cell, index;

	if (bpf_map_lookup_elem(heritage->plans, key, &cell))
		return NULL;
	index = cell / SRM_CHUNK_CELLS;
	if (index >= SRM_CHUNKS_MAX)
		return NULL;
	if (!heritage->chunk[index])
		heritage->chunk[index] = map_chunk(heritage->arena, index);
	if (!heritage->chunk[index])
		return NULL;
	return (void *)heritage->chunk[index] + (size_t)(cell % SRM_CHUNK_CELLS) * SRM_CELL_SIZE;
}

bool heritage_next(struct heritage *heritage, struct inherited *plan)
{
	const struct srm_copy *first;

	if (!heritage ||
	    bpf_map_get_next_key(heritage->plans, plan->valid ? &plan->key : NULL, &plan->key))
		return false;
	plan->valid = true;
	first = first_copy(heritage, &plan->key);
	plan->traffic =
		first ? (struct traffic){ first->packets, first->sent_bytes } : (struct traffic){};
	return true;
}
