// SPDX-License-Identifier: GPL-2.0
/* Stored plans. An input is a byte that picks the fabric, and a plan less its checksum. */
#include "fuzz.h"

#include <endian.h>

#include "scheme/walk.h"

#define CHECKSUM_BYTES 8

static const char *const topologies[] = { "fat-tree k 4", "bcube n 3 k 1",
					  "jellyfish switches 8 ports 5 hosts 2" };

static struct {
	struct fabric *fabric;
	struct planner *planner;
} rigs[ARRAY_SIZE(topologies)];

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(rigs); i++) {
		rigs[i].fabric = fuzz_fabric(topologies[i]);
		rigs[i].planner = planner_new(rigs[i].fabric, tables_new(rigs[i].fabric->topo, 9));
	}
	return 0;
}

/* Chance alone would hardly ever make a whole plan, so now and then start from a real one. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed)
{
	struct encoding encoding = encoding_default;
	u64 random = seed;
	u32 rig = random_below(&random, ARRAY_SIZE(rigs)), id[] = { 1, 2 + seed % 5, 8 };
	struct plan_request request = { 0, &(struct hosts){ ARRAY_SIZE(id), id }, &encoding, seed };
	struct error err;
	struct plan plan;
	u8 *packed;

	encoding.scheme = random_below(&random, SRM_SCHEME_COUNT);
	encoding.degree = 2; /* so that three members need a relay */
	if (random_below(&random, 200) || planner_plan(rigs[rig].planner, &request, &plan, &err))
		return LLVMFuzzerMutate(data, size, max_size);
	packed = plan_pack(&plan, &size);
	size = MIN(size - CHECKSUM_BYTES, max_size - 1);
	data[0] = rig;
	memcpy(data + 1, packed, size);
	free(packed);
	plan_free(&plan);
	return 1 + size;
}

/* Whatever is let in will be stored again, and walked. */
static void use(u32 rig, struct plan *plan)
{
	struct hosts members = {};
	struct error err;
	struct plan again;
	size_t size;
	u8 *packed = plan_pack(plan, &size);

	check(!plan_unpack(rigs[rig].fabric->topo, packed, size, &again, &err));
	plan_free(&again);
	free(packed);

	for (u32 i = 0; i < plan->tree.count; i++) {
		if (plan->tree.node[i].member)
			APPEND(members.id, members.count, plan->tree.node[i].node);
	}
	if (!members.count)
		return;
	hosts_sort(&members);
	walk_plan(rigs[rig].planner, plan, &members, NULL);
	hosts_free(&members);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	u32 rig = size ? data[0] % ARRAY_SIZE(rigs) : 0;
	struct error err;
	struct plan plan;
	u64 checksum = 0;
	u8 *packed;

	if (!size--)
		return 0;
	packed = memcpy(xcalloc(size + CHECKSUM_BYTES, 1), data + 1, size);
	for (size_t i = 0; i < size; i++)
		checksum = hash_add(checksum, packed[i]);
	checksum = htobe64(checksum);
	memcpy(packed + size, &checksum, CHECKSUM_BYTES);
	if (plan_unpack(rigs[rig].fabric->topo, packed, size + CHECKSUM_BYTES, &plan, &err)) {
		check_error(&err);
	} else {
		use(rig, &plan);
		plan_free(&plan);
	}
	free(packed);
	return 0;
}
