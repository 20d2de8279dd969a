/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Probes where no socket of ours can be. A host has none in a tenant but 0, and none in a VM, so we
 * make the frames and hand them to the inserter, and take them off the link to an endpoint.
 */
#ifndef SRMCAST_PROBE_FRAMES_H
#define SRMCAST_PROBE_FRAMES_H

#include <netinet/udp.h>

#include "probe/datagrams.h"

/* These make @fd, a packet socket, ready. They and frames_send() return -1 and set errno. */
int frames_bind_sender(const struct probes *probes, int fd, u32 hook_ifindex);
int frames_bind_receiver(const struct probes *probes, int fd, u32 endpoint);

/* @datagram has room for the UDP header in front, and @size counts that. */
int frames_send(const struct probes *probes, int fd, u32 sequence, u8 *datagram, u32 size, u32 mtu);

/* Fragments follow one path, so they are put together only in order. */
struct assembly {
	u32 id, size;
	u8 bytes[sizeof(struct udphdr) + PROBE_BYTES_MAX];
};

/* Returns whether the frame completes a UDP datagram. Any headers can be read, whatever @length. */
bool frames_assemble(struct assembly *assembly, const struct probes *probes, const u8 *frame,
		     size_t length);

#endif
