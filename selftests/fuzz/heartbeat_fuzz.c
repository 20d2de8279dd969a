// SPDX-License-Identifier: GPL-2.0
/* Heartbeats, questions and answers. An input is the sender's address and a datagram. */
#include "fuzz.h"

#include "cluster/heartbeat.c" /* NOLINT(bugprone-suspicious-include) */

#define TOKEN "0123456789abcdef"
#define KNOWN_ADDRESS "\x7f\x01\x02\x03"
#define KNOWN_ID "\0\0\0\7"

static struct heart heart = { .count = 2, .watched = { { "known" }, { "not-in-the-store" } } };
static struct cluster watcher = { .config = { .name = "self", .address = "127.1.2.4" },
				  .wake.fd = -1,
				  .heart = &heart };
static struct machine *known;
static const u8 *input;
static size_t input_size;
static u32 answers;

ssize_t __wrap_recvfrom(int fd, void *buffer, size_t room, int flags, struct sockaddr_in *from,
			socklen_t *from_size);
ssize_t __wrap_sendto(int fd, const void *data, size_t size, int flags,
		      const struct sockaddr_in *to, socklen_t to_size);

ssize_t __wrap_recvfrom(int fd UNUSED, void *buffer, size_t room, int flags UNUSED,
			struct sockaddr_in *from, socklen_t *from_size UNUSED)
{
	size_t size = input_size;

	if (size < sizeof(from->sin_addr))
		return -1;
	input_size = 0;
	size = MIN(size - sizeof(from->sin_addr), room);
	memcpy(&from->sin_addr, input, sizeof(from->sin_addr));
	memcpy(buffer, input + sizeof(from->sin_addr), size);
	return size;
}

/* An answer has the token, so only an enrolled machine may get one. */
ssize_t __wrap_sendto(int fd UNUSED, const void *data UNUSED, size_t size, int flags UNUSED,
		      const struct sockaddr_in *to, socklen_t to_size UNUSED)
{
	answers += to->sin_addr.s_addr == known->address.s_addr;
	check(to->sin_addr.s_addr == known->address.s_addr ||
	      to->sin_addr.s_addr == cluster_self(&watcher)->address.s_addr);
	check(size <= sizeof(struct message));
	return size;
}

static struct machine *enrol(const char *name, u32 id, const char *address)
{
	json_t *record = json_pack("{si ss s[{}]}", "id", id, "address", address, "ports");
	struct machine *machine = roster_update(&watcher.roster, name, record);

	json_decref(record);
	return machine;
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	enrol("self", 0, watcher.config.address);
	known = enrol("known", 7, "127.1.2.3");
	strcpy(known->token, TOKEN);
	heart.cluster = &watcher;
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	bool beat = size >= 4 + sizeof(struct beat) && !memcmp(data, KNOWN_ADDRESS "SRMH", 8) &&
		    data[8] && !memcmp(data + 12, TOKEN, strlen(TOKEN));
	bool whole = size >= 4 + sizeof(struct message) && !memcmp(data + 28, KNOWN_ID, 4);
	bool question = whole && !memcmp(data, KNOWN_ADDRESS "SRMQ", 8) && data[8];
	__be64 revision[2] = {};

	if (whole)
		memcpy(revision, data + 36, sizeof(revision));
	input = data;
	input_size = size;
	heart.watched[0].deadline = known->held = known->settled = known->awaits = answers = 0;
	receive(&heart.socket);
	check(!!heart.watched[0].deadline == beat);
	check(!heart.watched[1].deadline);
	check(known->held == (beat ? be64toh(revision[0]) : 0));
	check(known->settled == (beat ? be64toh(revision[1]) : 0));
	check(known->awaits == (question ? be64toh(revision[0]) : 0));
	check(answers == question);
	return 0;
}
