// SPDX-License-Identifier: GPL-2.0
#include "dataplane/maps.h"

#include <errno.h>

#define MACHINE_DEVICES_MAX (SRM_PORTS_MAX + SRM_ENDPOINTS_MAX)

void index_by_ifindex(struct bpf_map *map, const struct site *site)
{
	bool percpu = bpf_map__type(map) == BPF_MAP_TYPE_PERCPU_ARRAY;

	bpf_map__set_max_entries(map, site->machine ? MACHINE_DEVICES_MAX : site->ifindex_end);
	if (site->machine)
		bpf_map__set_type(map, percpu ? BPF_MAP_TYPE_PERCPU_HASH : BPF_MAP_TYPE_HASH);
}

static int configure_failed(const struct bpf_map *map, struct error *err)
{
	return fail_errno(err, errno, "cannot write to the map %s", bpf_map__name(map));
}

int percpu_add(const struct bpf_map *map, u32 ifindex, struct error *err)
{
	void *zeros = xcalloc(MAX(libbpf_num_possible_cpus(), 1), bpf_map__value_size(map));
	int result = 0;

	if (bpf_map_update_elem(bpf_map__fd(map), &ifindex, zeros, BPF_NOEXIST) && errno != EEXIST)
		result = configure_failed(map, err);
	free(zeros);
	return result;
}

int percpu_move(const struct bpf_map *map, u32 from, u32 to, struct error *err)
{
	void *values = xcalloc(MAX(libbpf_num_possible_cpus(), 1), bpf_map__value_size(map));
	int result = 0;

	if (!bpf_map_lookup_elem(bpf_map__fd(map), &from, values)) {
		bpf_map_delete_elem(bpf_map__fd(map), &from);
		result = map_set(map, &to, values, err);
	}
	free(values);
	return result;
}

int map_set(const struct bpf_map *map, const void *key, const void *value, struct error *err)
{
	if (bpf_map_update_elem(bpf_map__fd(map), key, value, BPF_ANY))
		return configure_failed(map, err);
	return 0;
}

int percpu_sum(const struct bpf_map *map, u32 index, void *sum, struct error *err)
{
	size_t words = bpf_map__value_size(map) / sizeof(u64);
	int cpus = libbpf_num_possible_cpus(), error;
	u64 *value, *total = sum;

	if (cpus < 0)
		return fail_errno(err, -cpus, "cannot count the CPUs");
	value = xcalloc(cpus * words, sizeof(*value));
	error = bpf_map_lookup_elem(bpf_map__fd(map), &index, value);
	memset(total, 0, words * sizeof(*total));
	for (size_t i = 0; i < cpus * words; i++)
		total[i % words] += value[i];
	free(value);
	return error ? fail_errno(err, -error, "cannot read the counters") : 0;
}

struct srm_group_key group_key(const struct site *site, u32 host, const struct group_id *group)
{
	struct srm_group_key key = { .host = site_key(site, host), .tenant = group->tenant };

	memcpy(key.address, &group->address, sizeof(key.address));
	return key;
}

struct group_id key_group(const struct srm_group_key *key)
{
	struct group_id group = { .tenant = key->tenant };

	memcpy(&group.address, key->address, sizeof(group.address));
	return group;
}
