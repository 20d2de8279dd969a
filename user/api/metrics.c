// SPDX-License-Identifier: GPL-2.0
#include "api/metrics.h"

#include <errno.h>
#include <microhttpd.h>
#include <sys/queue.h>
#include <unistd.h>

#include "api/pidfile.h"
#include "util/loop.h"

#define CONNECTIONS_MAX 64
#define IDLE_S 10
/* The page is made anew only after this many times as long as it took: scrapes get a tenth. */
#define REST_FACTOR 9

struct scraper {
	TAILQ_ENTRY(scraper) queue;
	int fd;
};

struct metrics {
	struct MHD_Daemon *http;
	TAILQ_HEAD(, scraper) scrapers; /* the one that came or was served longest ago first */
	u32 count;
	struct watch sockets, timer;
	const char *fabric;
	const struct service *service;
	struct MHD_Response *page;
	u64 stale_ns;
};

/* The whole reply. */
static json_t *ask(const struct metrics *metrics, const char *words)
{
	char *request = xasprintf("{\"version\": 1}\n[%s]\n", words);
	char *reply = request_answer(metrics->service, request, strlen(request));
	json_t *parsed = json_loads(reply, 0, NULL);

	free(reply);
	free(request);
	return parsed;
}

static struct MHD_Response *make_response(const char *text)
{
	struct MHD_Response *response =
		MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);

	if (!response)
		out_of_memory();
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
				"text/plain; version=0.0.4; charset=utf-8");
	return response;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, u32 status, const char *text)
{
	struct MHD_Response *response = make_response(text);
	enum MHD_Result result = MHD_queue_response(connection, status, response);

	MHD_destroy_response(response);
	return result;
}

static void make_page(struct metrics *metrics)
{
	u64 start = clock_ns();
	json_t *stats = ask(metrics, "\"stats\"");
	json_t *groups =
		ask(metrics, "\"stats\", \"group\", \"first\", \"" METRICS_GROUPS_MAX "\"");
	char *text = metrics_format(metrics->fabric, json_object_get(stats, "result"),
				    json_object_get(groups, "result"));

	if (metrics->page)
		MHD_destroy_response(metrics->page);
	metrics->page = json_object_get(stats, "result") ? make_response(text) : NULL;
	free(text);
	json_decref(groups);
	json_decref(stats);
	metrics->stale_ns = clock_ns() + REST_FACTOR * (clock_ns() - start);
}

/* The idle timeout alone would let clients that trickle bytes hold every connection for good. */
static void track(void *data, struct MHD_Connection *connection, void **context,
		  enum MHD_ConnectionNotificationCode code)
{
	struct scraper *scraper = *context;
	struct metrics *metrics = data;

	if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
		TAILQ_REMOVE(&metrics->scrapers, scraper, queue);
		metrics->count--;
		free(scraper);
		return;
	}
	*context = scraper = xcalloc(1, sizeof(*scraper));
	scraper->fd =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
	TAILQ_INSERT_TAIL(&metrics->scrapers, scraper, queue);
	if (++metrics->count > CONNECTIONS_MAX)
		shutdown(TAILQ_FIRST(&metrics->scrapers)->fd, SHUT_RDWR);
}

static void move_last(struct metrics *metrics, struct MHD_Connection *connection)
{
	struct scraper *scraper =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
			->socket_context;

	TAILQ_REMOVE(&metrics->scrapers, scraper, queue);
	TAILQ_INSERT_TAIL(&metrics->scrapers, scraper, queue);
}

static enum MHD_Result answer(void *data, struct MHD_Connection *connection, const char *url,
			      const char *method, const char *version UNUSED,
			      const char *upload UNUSED, size_t *upload_size UNUSED,
			      void **state UNUSED)
{
	struct metrics *metrics = data;

	if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
		return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "use GET\n");
	if (strcmp(url, "/metrics") != 0)
		return refuse(connection, MHD_HTTP_NOT_FOUND, "see /metrics\n");
	move_last(metrics, connection);
	if (clock_ns() >= metrics->stale_ns)
		make_page(metrics);
	if (!metrics->page)
		return refuse(connection, MHD_HTTP_INTERNAL_SERVER_ERROR,
			      "the counters cannot be read; mcastctl stats says why\n");
	return MHD_queue_response(connection, MHD_HTTP_OK, metrics->page);
}

/* It has taken one too many, and another is on its way out. */
static bool is_full(const struct metrics *metrics)
{
	return metrics->count > CONNECTIONS_MAX;
}

static void serve(struct metrics *metrics)
{
	MHD_UNSIGNED_LONG_LONG wait_ms;
	bool was_full;

	/* A full server stops listening, and starts again only in a run that begins with room. */
	do {
		was_full = is_full(metrics);
		MHD_run(metrics->http);
	} while (was_full && !is_full(metrics));
	loop_timer_set(&metrics->timer, MHD_get_timeout(metrics->http, &wait_ms) == MHD_YES ?
						clock_ms() + wait_ms :
						NEVER);
}

static void sockets_ready(struct watch *watch)
{
	serve(container_of(watch, struct metrics, sockets));
}

static void timer_ready(struct watch *watch)
{
	loop_timer_seen(watch);
	serve(container_of(watch, struct metrics, timer));
}

static int listen_on(const struct api *api, const struct listen_address *address, struct error *err)
{
	int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int on = 1;

	if (fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) &&
	    !pidfile_bind(api->predecessor, fd, &address->any, sizeof(address->in6)) &&
	    !listen(fd, CONNECTIONS_MAX))
		return fd;
	error_set(err, 1, 0, "cannot serve metrics on %s: %s; choose another address or port",
		  address->text, strerror(errno));
	if (fd >= 0)
		close(fd);
	return -1;
}

int metrics_start(struct api *api, const struct listen_address *address,
		  const struct service *service, struct error *err)
{
	struct metrics *metrics;
	int fd;

	address = api->metrics.text[0] ? &api->metrics : address;
	if (!address->text[0])
		return 0;
	fd = listen_on(api, address, err);
	if (fd < 0)
		return -1;
	metrics = xcalloc(1, sizeof(*metrics));
	metrics->fabric = api->fabric;
	metrics->service = service;
	TAILQ_INIT(&metrics->scrapers);
	metrics->http = MHD_start_daemon(
		MHD_USE_EPOLL, 0, NULL, NULL, answer, metrics, MHD_OPTION_LISTEN_SOCKET, fd,
		MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX + 1, MHD_OPTION_CONNECTION_TIMEOUT,
		IDLE_S, MHD_OPTION_NOTIFY_CONNECTION, track, metrics, MHD_OPTION_END);
	if (!metrics->http)
		return fail_errno(err, errno, "cannot serve metrics");
	metrics->sockets.fd =
		MHD_get_daemon_info(metrics->http, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
	metrics->sockets.ready = sockets_ready;
	metrics->timer.ready = timer_ready;
	return loop_timer(api->loop, &metrics->timer, err) ?:
		       loop_watch(api->loop, &metrics->sockets, EPOLLIN, err);
}
