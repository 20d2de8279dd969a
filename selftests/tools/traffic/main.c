// SPDX-License-Identifier: GPL-2.0
/*
 * Send numbered, patterned datagrams between a lab's hosts, and check what arrives. The sender
 * waits for the receivers after each burst, so a busy machine slows a run but loses nothing.
 * Prints {"sent": N, "received": [{HOST: N, ...}, ...]}, with an object for each flow.
 */
#include <err.h>
#include <netinet/udp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "traffic.h"

#define PROBE "probe"
#define LINGER_MS 10
#define PROBE_INTERVAL_MS 5
#define STREAM_PAUSE_US 100
#define STREAM_MAX_MS 600000
#define SLOW_FACTOR 10

#define fault(run, receiver, format, ...)                                                \
	errx(EXIT_FAILURE, "%s from %s: %s " format, (run)->flow[(receiver)->flow].name, \
	     (run)->flow[(receiver)->flow].source, (receiver)->host, ##__VA_ARGS__)

static volatile sig_atomic_t stopped;
static int slowness = 1;
static int epoll;

static void stop(int signal)
{
	stopped = signal;
}

static long now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static unsigned int size_of(const struct run *run, uint32_t number)
{
	return run->size[number / run->segments % run->sizes];
}

static void fill(unsigned char *payload, unsigned int size, unsigned int flow, uint32_t number)
{
	uint32_t state = number * 2654435761U + flow;

	for (unsigned int i = 0; i < size; i++) {
		state = state * 1664525 + 1013904223;
		payload[i] = state >> 24;
	}
	if (size >= sizeof(number))
		memcpy(payload, &number, sizeof(number));
}

static bool has_seen(const struct receiver *receiver, uint32_t number)
{
	return receiver->seen[number / 8] >> number % 8 & 1;
}

/* One that is too short to hold its number is taken for the first of its size yet to come. */
static uint32_t number_of(const struct run *run, const struct receiver *receiver,
			  const unsigned char *payload, unsigned int size)
{
	uint32_t number;

	if (size >= sizeof(number)) {
		memcpy(&number, payload, sizeof(number));
		return number;
	}
	for (number = 0; number < run->sent; number++) {
		if (size_of(run, number) == size && !has_seen(receiver, number))
			return number;
	}
	fault(run, receiver, "got a datagram of %u bytes too many", size);
}

static void check_payload(const struct run *run, struct receiver *receiver,
			  const unsigned char *payload, unsigned int size)
{
	static unsigned char expected[PAYLOAD_MAX];
	uint32_t number = number_of(run, receiver, payload, size);

	if (number >= run->sent || size != size_of(run, number))
		fault(run, receiver, "got %u bytes numbered %u, which were not sent", size, number);
	fill(expected, size, receiver->flow, number);
	if (memcmp(payload, expected, size) != 0)
		fault(run, receiver, "got datagram %u of %u bytes corrupt", number, size);
	if (has_seen(receiver, number))
		fault(run, receiver, "got datagram %u of %u bytes twice", number, size);
	if (run->ordered && number != receiver->received)
		fault(run, receiver, "got datagram %u when %u was due", number, receiver->received);
	receiver->seen[number / 8] |= 1 << number % 8;
	receiver->received++;
}

static void check_envelope(const struct run *run, const struct receiver *receiver,
			   struct msghdr *message)
{
	const union address *from = message->msg_name, *source = &run->flow[receiver->flow].from;
	unsigned int ttl = 0, tos = 0;

	if (receiver->role == ROLE_NOT)
		fault(run, receiver, "is no member, but got a datagram");
	for (struct cmsghdr *c = CMSG_FIRSTHDR(message); c; c = CMSG_NXTHDR(message, c)) {
		if (c->cmsg_type == IP_TOS)
			tos = *CMSG_DATA(c);
		else
			memcpy(c->cmsg_type == IPV6_TCLASS ? &tos : &ttl, CMSG_DATA(c),
			       sizeof(ttl));
	}
	if (tos != (run->tos_received < 0 ? run->tos : (unsigned int)run->tos_received))
		fault(run, receiver, "got a TOS of %u", tos);
	if (ttl != (run->ttl ?: 1))
		fault(run, receiver, "got a TTL of %u", ttl);
	if (from->any.sa_family == AF_INET ?
		    from->v4.sin_addr.s_addr != source->v4.sin_addr.s_addr :
		    !IN6_ARE_ADDR_EQUAL(&from->v6.sin6_addr, &source->v6.sin6_addr))
		fault(run, receiver, "got a datagram from another address");
}

static bool receive(const struct run *run, struct receiver *receiver)
{
	static unsigned char payload[PAYLOAD_MAX];
	struct iovec data = { payload, sizeof(payload) };
	struct cmsghdr control[4];
	union address from;
	struct msghdr message = { .msg_name = &from,
				  .msg_namelen = sizeof(from),
				  .msg_iov = &data,
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	ssize_t size = recvmsg(receiver->fd, &message, MSG_DONTWAIT);

	if (size < 0)
		return false;
	check_envelope(run, receiver, &message);
	receiver->warm = true;
	if (size == sizeof(PROBE) && memcmp(payload, PROBE, size) == 0)
		return true;
	check_payload(run, receiver, payload, size);
	if (run->answer && receiver->role == ROLE_TO &&
	    sendto(receiver->fd, "answer", 6, 0, &from.any, message.msg_namelen) < 0)
		fault(run, receiver, "cannot answer: %m");
	return true;
}

static void hear_back(struct flow *flow)
{
	char byte;

	flow->answers += recv(flow->fd, &byte, 1, MSG_DONTWAIT) > 0;
	while (recv(flow->fd, &byte, 1, MSG_ERRQUEUE) >= 0)
		flow->stamps++;
}

/* Returns whether anything came. */
static bool collect(struct run *run, int timeout_ms)
{
	struct epoll_event event[256];
	int count = epoll_wait(epoll, event, sizeof(event) / sizeof(event[0]), timeout_ms);

	for (int i = 0; i < count; i++) {
		unsigned int index = event[i].data.u32;

		if (index < run->flows)
			hear_back(&run->flow[index]);
		else
			while (receive(run, &run->receiver[index - run->flows]))
				;
	}
	return count > 0;
}

static void watch(const struct run *run)
{
	epoll = epoll_create1(0);
	for (unsigned int i = 0; i < run->flows + run->receivers; i++) {
		int fd = i < run->flows ? run->flow[i].fd : run->receiver[i - run->flows].fd;
		struct epoll_event event = { .events = EPOLLIN, .data.u32 = i };

		if (epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event))
			err(EXIT_FAILURE, "cannot watch a socket");
	}
}

static void transmit(const struct flow *flow, const void *payload, unsigned int size)
{
	if (sendto(flow->fd, payload, size, 0, &flow->group.any, sizeof(flow->group)) < 0)
		err(EXIT_FAILURE, "%s cannot send %u bytes to %s", flow->source, size, flow->name);
}

static void send_next(struct run *run)
{
	static unsigned char payload[PAYLOAD_MAX];
	unsigned int size = size_of(run, run->sent);

	if (size * run->segments > sizeof(payload) || run->sent + run->segments > DATAGRAMS_MAX)
		errx(EXIT_USAGE, "that is too much to send");
	for (unsigned int i = 0; i < run->flows; i++) {
		if (run->segments > 1 &&
		    setsockopt(run->flow[i].fd, SOL_UDP, UDP_SEGMENT, &size, sizeof(size)))
			err(EXIT_FAILURE, "cannot set UDP_SEGMENT");
		for (unsigned int segment = 0; segment < run->segments; segment++)
			fill(payload + segment * size, size, i, run->sent + segment);
		transmit(&run->flow[i], payload, size * run->segments);
	}
	run->sent += run->segments;
}

static void warm_up(struct run *run)
{
	long deadline = now_ms() + run->patience_ms * slowness;

	for (struct receiver *r = run->receiver; r < run->receiver + run->receivers; r++) {
		while (r->role == ROLE_TO && !r->warm) {
			if (now_ms() > deadline)
				fault(run, r, "got no probe");
			transmit(&run->flow[r->flow], PROBE, sizeof(PROBE));
			while (collect(run, PROBE_INTERVAL_MS * slowness) && !r->warm)
				;
		}
	}
}

/* Only a wait in which nothing at all came counts against the deadline. */
static bool be_patient(struct run *run)
{
	long deadline = now_ms() + run->patience_ms * slowness;

	while (!collect(run, run->patience_ms)) {
		if (now_ms() >= deadline)
			return false;
	}
	return true;
}

static void await_receivers(struct run *run)
{
	unsigned int due = 0, answers;

	collect(run, 0);
	for (struct receiver *r = run->receiver; r < run->receiver + run->receivers; r++) {
		uint32_t lost = 0;

		if (r->role != ROLE_TO)
			continue;
		due += run->sent;
		while (r->received < run->sent && be_patient(run))
			;
		if (r->received == run->sent)
			continue;
		while (has_seen(r, lost))
			lost++;
		fault(run, r, "lost datagram %u of %u bytes", lost, size_of(run, lost));
	}
	while (run->answer) {
		answers = 0;
		for (unsigned int i = 0; i < run->flows; i++)
			answers += run->flow[i].answers;
		if (answers == due)
			break;
		if (!be_patient(run))
			errx(EXIT_FAILURE, "%u answers came, not %u", answers, due);
	}
}

static void send_burst(struct run *run, unsigned long most)
{
	for (unsigned int i = 0; i < run->burst && run->sent < most; i++)
		send_next(run);
	await_receivers(run);
}

/* As a source of video does, which knows nothing of its receivers. */
static void send_at_rate(struct run *run, unsigned long total)
{
	long start = now_ms();

	while (run->sent < total) {
		if (run->sent / run->segments * 1000L < (now_ms() - start + 1) * run->rate)
			send_next(run);
		else
			collect(run, 1);
	}
	await_receivers(run);
}

static void stream(struct run *run)
{
	long deadline = now_ms() + STREAM_MAX_MS;

	if (signal(SIGTERM, stop) == SIG_ERR)
		err(EXIT_FAILURE, "cannot catch SIGTERM");
	send_burst(run, DATAGRAMS_MAX);
	dprintf(STDOUT_FILENO, "ready\n");
	while (!stopped) {
		if (now_ms() > deadline || run->sent == DATAGRAMS_MAX)
			errx(EXIT_FAILURE, "nobody stopped the stream");
		usleep(STREAM_PAUSE_US * slowness * slowness);
		send_burst(run, DATAGRAMS_MAX);
	}
	/* So that whatever came before the signal is put to the test. */
	send_burst(run, DATAGRAMS_MAX);
}

static void report(const struct run *run)
{
	const struct receiver *r = run->receiver, *end = r + run->receivers;

	printf("{\"sent\": %u, \"received\": [", run->sent);
	for (unsigned int flow = 0; flow < run->flows; flow++) {
		printf("%s{", flow ? ", " : "");
		for (const char *comma = ""; r < end && r->flow == flow; r++, comma = ", ")
			printf("%s\"%s\": %u", comma, r->host, r->received);
		putchar('}');
	}
	puts("]}");
}

int main(int argc, char **argv)
{
	const char *slow = getenv("SRMCAST_SLOW");
	static struct run run;
	unsigned long total;

	if (slow && strcmp(slow, "1") == 0)
		slowness = SLOW_FACTOR;
	options_parse(&run, argv + (argc > 0));
	sockets_open(&run);
	watch(&run);
	usleep(run.delay_ms * 1000 * slowness);
	if (run.warm_up)
		warm_up(&run);

	total = (unsigned long)run.count * run.sizes * run.segments;
	if (run.stream)
		stream(&run);
	else if (run.rate)
		send_at_rate(&run, total);
	while (!run.stream && run.sent < total)
		send_burst(&run, total);
	/* Duplicates and strays may still be on their way. */
	while (collect(&run, LINGER_MS * slowness))
		;
	for (unsigned int i = 0; run.stamps && i < run.flows; i++) {
		if (run.flow[i].stamps != run.sent / run.segments)
			errx(EXIT_FAILURE, "%s got %u time stamps for %u sends to %s",
			     run.flow[i].source, run.flow[i].stamps, run.sent / run.segments,
			     run.flow[i].name);
	}
	report(&run);
	return EXIT_SUCCESS;
}
