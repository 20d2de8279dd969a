// SPDX-License-Identifier: GPL-2.0
#include "scheme/scheme.h"

const struct scheme *const schemes[SRM_SCHEME_COUNT] = {
	[SRM_SCHEME_UNICAST] = &scheme_unicast, [SRM_SCHEME_RULES] = &scheme_rules,
	[SRM_SCHEME_TABLE] = &scheme_table,	[SRM_SCHEME_BLOOM] = &scheme_bloom,
	[SRM_SCHEME_CRT] = &scheme_crt,		[SRM_SCHEME_NESTED] = &scheme_nested,
	[SRM_SCHEME_OVERLAY] = &scheme_overlay, [SRM_SCHEME_SPLIT] = &scheme_split,
};

const char *scheme_name(u32 scheme)
{
	if (scheme == SCHEME_AUTO)
		return "auto";
	return scheme < SRM_SCHEME_COUNT ? schemes[scheme]->name : "unknown";
}

bool scheme_supports(u32 scheme, const struct topo *topo)
{
	if (scheme == SCHEME_AUTO)
		return true;
	if (scheme >= SRM_SCHEME_COUNT || (topo->routed && !schemes[scheme]->routed))
		return false;
	return !schemes[scheme]->supports || schemes[scheme]->supports(topo);
}
