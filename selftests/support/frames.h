/* SPDX-License-Identifier: GPL-2.0 */
/* Frames, built byte by byte from the wire format and with none of the product's code. */
#ifndef SRMCAST_SUPPORT_FRAMES_H
#define SRMCAST_SUPPORT_FRAMES_H

#include "util/base.h"

#define FRAME_MAX 3072

struct frame {
	u32 length;
	u8 bytes[FRAME_MAX];
};

/* From 10.0.0.2 or fd00::2, to 239.1.1.1 or ff05::1. */
#define UDP_IPV4 "4500 0020 0001 0000 0111 bfc8 0a000002 ef010101 1388 1388 000c 0000 64617461"
#define IPV6_ADDRESSES "fd000000000000000000000000000002 ff050000000000000000000000000001"
#define UDP_IPV6 "6000 0000 000c 11 01" IPV6_ADDRESSES "1388 1388 000c 0400 64617461"

/* Bytes are written in hex, with spaces at will. */
struct encapsulation {
	u8 scheme;
	u8 hop_limit;
	u32 tenant;
	const char *header;
	const char *packet; /* NULL: UDP_IPV4 */
	u8 to;		    /* routed to 10.0.0.<to>; 0: source-routed */
	u8 tos;
};

/* It comes from port 0 of h1, with the flow hash 0. */
#define FRAME_SOURCE_MAC "020000000000"

void frame_append(struct frame *frame, const char *hex);
void frame_encapsulated(struct frame *frame, const struct encapsulation *what);
void frame_plain(struct frame *frame, const char *destination_mac, const char *packet);

void frame_check(const struct frame *actual, const struct frame *expected, const char *what);

#endif
