/* SPDX-License-Identifier: GPL-2.0 */
/* Words at any address, in one instruction each. */
#ifndef SRMCAST_DECIDE_LOAD_H
#define SRMCAST_DECIDE_LOAD_H

#include "srmcast/wire.h"

#ifdef __bpf__
/* Told the truth about alignment, clang would load byte by byte. The JITs we run on need not. */
#define SRM_UNALIGNED __attribute__((may_alias))
/* Stops the compiler from dropping a mask or a bound that the verifier needs to see. */
#define srm_opaque(variable) asm volatile("" : "+r"(variable))
#else
#define SRM_UNALIGNED __attribute__((may_alias, aligned(1)))
#define srm_opaque(variable) ((void)0)
#endif

#ifdef __clang__
#define SRM_UNROLL _Pragma("unroll")
#else
#define SRM_UNROLL _Pragma("GCC unroll 8")
#endif

typedef __u32 SRM_UNALIGNED srm_unaligned32_t;
typedef __u64 SRM_UNALIGNED srm_unaligned64_t;

SRM_INLINE __u32 srm_load_be32(const __u8 *bytes)
{
	__u32 word = *(const srm_unaligned32_t *)bytes;

	return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? word : __builtin_bswap32(word);
}

SRM_INLINE __u64 srm_load_le64(const __u8 *bytes)
{
	__u64 word = *(const srm_unaligned64_t *)bytes;

	return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? __builtin_bswap64(word) : word;
}

SRM_INLINE void srm_copy_word(__u8 *to, const __u8 *from)
{
	*(srm_unaligned64_t *)to = *(const srm_unaligned64_t *)from;
}

#endif
