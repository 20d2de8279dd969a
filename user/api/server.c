// SPDX-License-Identifier: GPL-2.0
#include "api/server.h"

#include <errno.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

#include "api/protocol.h"
#include "api/events.h"
#include "util/loop.h"

#define CLIENTS_MAX 256
#define BUFFERED_MAX (2ULL * CONTROL_REQUEST_MAX)
#define READ_SIZE 65536

struct client {
	struct watch watch;
	struct server *server;
	TAILQ_ENTRY(client) queue;
	char *data; /* the request so far, and then the reply */
	size_t size;
	size_t sent;
};

struct server {
	struct watch watch;
	struct api *api;
	const struct service *service;
	TAILQ_HEAD(, client) clients; /* the one that has been quiet for longest first */
	u32 count;
	u64 buffered;
};

static void resize(struct client *client, size_t size)
{
	client->server->buffered += size - client->size;
	client->size = size;
}

static void drop(struct client *client)
{
	struct server *server = client->server;

	resize(client, 0);
	TAILQ_REMOVE(&server->clients, client, queue);
	server->count--;
	if (client->watch.fd >= 0)
		close(client->watch.fd);
	free(client->data);
	free(client);
}

/* Those that stall make way for those that get on. */
static void made_progress(struct client *client)
{
	struct server *server = client->server;
	struct client *oldest, *next;

	TAILQ_REMOVE(&server->clients, client, queue);
	TAILQ_INSERT_TAIL(&server->clients, client, queue);
	for (oldest = TAILQ_FIRST(&server->clients);
	     oldest != client && (server->count > CLIENTS_MAX || server->buffered > BUFFERED_MAX);
	     oldest = next) {
		next = TAILQ_NEXT(oldest, queue);
		drop(oldest);
	}
}

static void send_more(struct watch *watch)
{
	struct client *client = container_of(watch, struct client, watch);
	ssize_t sent = send(watch->fd, client->data + client->sent, client->size - client->sent, 0);
	struct error err;

	if (sent > 0)
		client->sent += sent;
	if (client->sent == client->size || (sent < 0 && errno != EAGAIN) ||
	    loop_watch(client->server->api->loop, watch, EPOLLOUT, &err))
		drop(client);
	else
		made_progress(client);
}

static void reply(struct client *client, char *text)
{
	free(client->data);
	client->data = text;
	resize(client, strlen(text));
	client->watch.ready = send_more;
	send_more(&client->watch);
}

static void answer(struct client *client, size_t size)
{
	struct server *server = client->server;
	const struct service *service = server->service;
	char *text = request_answer(service, client->data, size);
	struct error err;

	if (service->defer &&
	    service->defer(service->context, client->watch.fd, client->data, size)) {
		free(text);
		loop_unwatch(server->api->loop, &client->watch);
		client->watch.fd = -1;
		drop(client);
	} else if (text) {
		reply(client, text);
	} else if (events_subscribe(server->api->events, client->watch.fd, &err)) {
		reply(client, request_refuse(&err, NO_COMMAND));
	} else {
		client->watch.fd = -1;
		drop(client);
	}
}

static void receive_more(struct watch *watch)
{
	struct client *client = container_of(watch, struct client, watch);
	size_t searched = client->size - !!client->size;
	struct error err;
	const char *end;
	ssize_t got;

	client->data = xreallocarray(client->data, client->size + READ_SIZE, 1);
	got = recv(watch->fd, client->data + client->size, READ_SIZE, 0);
	if (got <= 0) {
		if (!got || errno != EAGAIN)
			drop(client);
		return;
	}
	resize(client, client->size + got);

	end = memmem(client->data + searched, client->size - searched, "\n\n", 2);
	if (client->size > CONTROL_REQUEST_MAX) {
		error_set(&err, 1, 0, "the request is larger than the limit of %u MiB; split it",
			  CONTROL_REQUEST_MAX >> 20);
		reply(client, request_refuse(&err, NO_COMMAND));
	} else if (end) {
		answer(client, end + 1 - client->data);
	} else {
		made_progress(client);
	}
}

static void accept_client(struct watch *watch)
{
	struct server *server = container_of(watch, struct server, watch);
	int fd = accept4(watch->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	struct ucred peer = { .uid = -1 };
	socklen_t size = sizeof(peer);
	struct client *client;
	struct error err;

	if (fd < 0)
		return;
	client = xcalloc(1, sizeof(*client));
	client->server = server;
	client->watch = (struct watch){ fd, receive_more };
	TAILQ_INSERT_TAIL(&server->clients, client, queue);
	server->count++;
	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size);
	if (peer.uid != 0 || loop_watch(server->api->loop, &client->watch, EPOLLIN, &err))
		drop(client);
	else
		made_progress(client);
}

int server_start(struct api *api, const struct service *service, struct error *err)
{
	struct sockaddr_un address;
	struct server *server;

	if (control_address(api->fabric, &address, err))
		return -1;
	server = xcalloc(1, sizeof(*server));
	server->api = api;
	server->service = service;
	TAILQ_INIT(&server->clients);
	server->watch.ready = accept_client;
	server->watch.fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	unlink(address.sun_path);
	if (server->watch.fd < 0 ||
	    bind(server->watch.fd, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(server->watch.fd, SOMAXCONN))
		return fail_errno(err, errno, "cannot listen on %s", address.sun_path);
	return loop_watch(server->api->loop, &server->watch, EPOLLIN, err);
}
