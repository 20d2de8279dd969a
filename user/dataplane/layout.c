// SPDX-License-Identifier: GPL-2.0
/* libbpf could relocate these offsets, but would then load nothing on a kernel without BTF. */
#include "dataplane/layout.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include "util/base.h"

/* The offset of a struct's member, if it has @size bytes; or -1. */
static int find_member(const struct btf *btf, const char *parent, const char *name, size_t size)
{
	int id = btf__find_by_name_kind(btf, parent, BTF_KIND_STRUCT);
	const struct btf_type *type = id > 0 ? btf__type_by_id(btf, id) : NULL;

	for (u32 i = 0; type && i < btf_vlen(type); i++) {
		const struct btf_member *member = &btf_members(type)[i];

		if (strcmp(btf__name_by_offset(btf, member->name_off), name) == 0 &&
		    btf__resolve_size(btf, member->type) == (__s64)size)
			return (int)btf_member_bit_offset(type, i) / 8;
	}
	return -1;
}

struct srm_skb_layout skb_layout_read(void)
{
	struct srm_skb_layout layout = {};
	int end, head, tx_flags, tsflags;
	u32 size = sizeof(u32);
	struct btf *btf;

	if (libbpf_probe_bpf_helper(BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_probe_read_kernel, NULL) != 1)
		return layout;
	btf = btf__parse_raw("/sys/kernel/btf/vmlinux");
	if (!btf)
		return layout;
	end = find_member(btf, "sk_buff", "end", sizeof(u32));
	head = find_member(btf, "sk_buff", "head", sizeof(u64));
	tx_flags = find_member(btf, "skb_shared_info", "tx_flags", sizeof(u8));
	tsflags = find_member(btf, "sock", "sk_tsflags", size);
	if (tsflags < 0) {
		size = sizeof(u16);
		tsflags = find_member(btf, "sock", "sk_tsflags", size);
	}
	if (end > 0 && head > 0 && tx_flags >= 0 && tsflags > 0)
		layout = (struct srm_skb_layout){ .end = end,
						  .head = head,
						  .tx_flags = tx_flags,
						  .tsflags = tsflags,
						  .tsflags_size = size };
	btf__free(btf);
	return layout;
}
