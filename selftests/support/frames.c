// SPDX-License-Identifier: GPL-2.0
#include "frames.h"

#include <ctype.h>

#include "../unit/unit.h"

#define IP_AT 14
#define IP_TTL_AT 22
#define IP_CHECKSUM_AT 24
#define IP_DESTINATION_AT 30
#define UDP_AT 34
#define BASE_AT 42
#define HEADER_AT 50

void frame_append(struct frame *frame, const char *hex)
{
	u32 digits = 0;
	u8 byte = 0;

	for (; *hex; hex++) {
		if (*hex == ' ')
			continue;
		assert_true(isxdigit(*hex) && frame->length < FRAME_MAX);
		byte = byte << 4 | strtoul((char[]){ *hex, 0 }, NULL, 16);
		if (++digits % 2 == 0)
			frame->bytes[frame->length++] = byte;
	}
	assert_int_equal(digits % 2, 0);
}

static void put16(struct frame *frame, u32 at, u32 value)
{
	frame->bytes[at] = value >> 8;
	frame->bytes[at + 1] = value;
}

void frame_encapsulated(struct frame *frame, const struct encapsulation *what)
{
	u32 sum = 0;

	frame->length = 0;
	frame_append(frame, "01005e7f534d" FRAME_SOURCE_MAC "0800"
			    "4500 0000 0000 4000 0111 0000 0a000002 efff534d"
			    "c000 1ab6 0000 0000"
			    "1000 0000 00 000000");
	frame_append(frame, what->header ?: "");
	frame->bytes[IP_AT + 1] = what->tos;
	if (what->to) {
		frame->bytes[IP_TTL_AT] = 255;
		memcpy(frame->bytes + IP_DESTINATION_AT, (u8[]){ 10, 0, 0, what->to }, 4);
	}
	frame->bytes[BASE_AT + 1] = what->scheme;
	put16(frame, BASE_AT + 2, frame->length - HEADER_AT);
	put16(frame, BASE_AT + 4, what->hop_limit << 8 | what->tenant >> 16);
	put16(frame, BASE_AT + 6, what->tenant);

	frame_append(frame, what->packet ?: UDP_IPV4);
	put16(frame, IP_AT + 2, frame->length - IP_AT);
	put16(frame, UDP_AT + 4, frame->length - UDP_AT);
	for (u32 at = IP_AT; at < UDP_AT; at += 2)
		sum += frame->bytes[at] << 8 | frame->bytes[at + 1];
	put16(frame, IP_CHECKSUM_AT, 0xffff - sum % 0xffff);
}

void frame_plain(struct frame *frame, const char *destination_mac, const char *packet)
{
	frame->length = 0;
	frame_append(frame, destination_mac);
	frame_append(frame, FRAME_SOURCE_MAC);
	frame_append(frame, packet[0] == '6' ? "86dd" : "0800");
	frame_append(frame, packet);
}

void frame_check(const struct frame *actual, const struct frame *expected, const char *what)
{
	if (actual->length != expected->length)
		fail_msg("%s has %u bytes, not %u", what, actual->length, expected->length);
	for (u32 i = 0; i < actual->length; i++) {
		if (actual->bytes[i] != expected->bytes[i])
			fail_msg("byte %u of %s is %02x, not %02x", i, what, actual->bytes[i],
				 expected->bytes[i]);
	}
}
