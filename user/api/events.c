// SPDX-License-Identifier: GPL-2.0
#include "api/events.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

#include "api/protocol.h"
#include "util/loop.h"

#define READERS_MAX 32
#define BACKLOG_BYTES (1 << 20)
#define NOTICE_BYTES 256

struct reader {
	struct watch watch;
	LIST_ENTRY(reader) list;
	struct events *events;
	u64 lost;
	size_t size;
	char backlog[BACKLOG_BYTES];
};

struct events {
	struct loop *loop;
	LIST_HEAD(, reader) readers;
	u32 count;
};

struct events *events_new(struct loop *loop)
{
	return xmemdup(&(struct events){ loop }, sizeof(struct events));
}

static json_t *event_new(const char *kind)
{
	char stamp[48];
	struct timespec now;
	struct tm tm;
	size_t size;

	clock_gettime(CLOCK_REALTIME, &now);
	size = strftime(stamp, sizeof(stamp), "%FT%T", gmtime_r(&now.tv_sec, &tm));
	snprintf(stamp + size, sizeof(stamp) - size, ".%06ldZ", now.tv_nsec / 1000);
	return json_pack("{ss ss}", "time", stamp, "event", kind);
}

static void enqueue(struct reader *reader, const json_t *line)
{
	size_t room = BACKLOG_BYTES - reader->size, size = room;
	struct error err;

	if (!reader->lost)
		size = json_dumpb(line, reader->backlog + reader->size, room, JSON_COMPACT);
	if (size >= room) {
		reader->lost++;
		return;
	}
	if (!reader->size)
		loop_watch(reader->events->loop, &reader->watch, EPOLLOUT, &err);
	reader->size += size;
	reader->backlog[reader->size++] = '\n';
}

static void admit_loss(struct reader *reader)
{
	json_t *event = event_new("lost");

	json_object_set_new(event, "events", json_integer(reader->lost));
	json_object_set_new(event, "reason", json_string("this reader fell behind"));
	reader->lost = 0;
	enqueue(reader, event);
	json_decref(event);
}

static void drop(struct reader *reader)
{
	LIST_REMOVE(reader, list);
	reader->events->count--;
	close(reader->watch.fd);
	free(reader);
}

/* With nothing to send, only a hang-up wakes the watch, and then sending fails. */
static void send_more(struct watch *watch)
{
	struct reader *reader = container_of(watch, struct reader, watch);
	ssize_t sent = send(watch->fd, reader->backlog, reader->size, MSG_NOSIGNAL);
	struct error err;

	if (sent < 0) {
		if (errno != EAGAIN)
			drop(reader);
		return;
	}
	reader->size -= sent;
	memmove(reader->backlog, reader->backlog + sent, reader->size);
	if (reader->lost && reader->size < BACKLOG_BYTES - NOTICE_BYTES)
		admit_loss(reader);
	if (!reader->size)
		loop_watch(reader->events->loop, watch, 0, &err);
}

int events_subscribe(struct events *events, int fd, struct error *err)
{
	struct reader *reader;
	json_t *reply;

	if (events->count == READERS_MAX)
		return fail(err, "%d monitors are running, which is the limit; end one",
			    READERS_MAX);
	reader = xcalloc(1, sizeof(*reader));
	reader->events = events;
	reader->watch = (struct watch){ fd, send_more };
	LIST_INSERT_HEAD(&events->readers, reader, list);
	events->count++;
	reply = json_pack("{sn}", "result");
	enqueue(reader, reply);
	json_decref(reply);
	reply = event_new("monitor");
	json_object_set_new(reply, "reason", json_string("events from now on follow"));
	enqueue(reader, reply);
	json_decref(reply);
	return 0;
}

bool events_wanted(const struct events *events)
{
	return events->count;
}

void event_emit(struct events *events, const char *kind, const struct group_id *group,
		json_t *details, const char *reason, ...)
{
	char address[INET6_ADDRSTRLEN], text[512];
	struct reader *reader;
	json_t *event;
	va_list args;

	if (!events_wanted(events)) {
		json_decref(details);
		return;
	}
	event = event_new(kind);
	if (group) {
		json_object_set_new(event, "group",
				    json_string(group_address_format(&group->address, address)));
		json_object_set_new(event, "tenant", json_integer(group->tenant));
	}
	json_object_update_new(event, details);
	va_start(args, reason);
	vsnprintf(text, sizeof(text), reason, args);
	va_end(args);
	json_object_set_new(event, "reason", json_text(text));
	for (reader = LIST_FIRST(&events->readers); reader; reader = LIST_NEXT(reader, list))
		enqueue(reader, event);
	json_decref(event);
}
