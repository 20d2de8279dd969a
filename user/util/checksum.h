/* SPDX-License-Identifier: GPL-2.0 */
/* Packets' 16-bit fields, and the Internet checksum (RFC 1071) of up to 64 KiB, in host order. */
#ifndef SRMCAST_UTIL_CHECKSUM_H
#define SRMCAST_UTIL_CHECKSUM_H

#include "srmcast/wire.h"
#include "util/base.h"

static inline u16 get16(const u8 *at)
{
	return at[0] << 8 | at[1];
}

static inline void put16(u8 *at, u16 value)
{
	at[0] = value >> 8;
	at[1] = value;
}

/* Only the last piece may have an odd size. */
static inline u32 checksum_add(u32 sum, const void *data, size_t size)
{
	const u8 *byte = data;

	for (size_t i = 0; i < size; i++)
		sum += i & 1 ? byte[i] : byte[i] << 8;
	return sum;
}

/* 0 over data whose own checksum is right. */
static inline u16 checksum_finish(u32 sum)
{
	return ~srm_fold(sum);
}

#endif
