// SPDX-License-Identifier: GPL-2.0
#include "cluster/http.h"

#include <curl/curl.h>
#include <errno.h>
#include <sys/queue.h>
#include <sys/timerfd.h>

#include "util/loop.h"

#define CONNECT_TIMEOUT_MS 1000L
#define REPLY_BYTES_MAX (256U << 20)
#define EVENTS_MAX 16
#define GRPC_NOT_FOUND 5
#define TURN_READS 64
#define TIMEOUTS_MAX 10 /* that a call may take, of a member that is busy and not silent */

struct http_call {
	struct http *http;
	struct http_request request;
	LIST_ENTRY(http_call) all;
	CURL *curl;
	u32 turn;  /* the client's, when it was sent */
	u32 tries; /* members that could not be connected to */
	bool cancelled;
	u64 sent_at;
	char *reply;
	size_t size;
	size_t searched; /* of a stream: these bytes have no end of a line */
	char reason[CURL_ERROR_SIZE];
};

struct http {
	struct etcd_config config;
	u32 members;
	char **url;
	u32 turn;     /* modulo members, the one in use */
	u64 heard_at; /* when that last sent anything */
	CURLM *multi;
	CURLSH *sessions; /* of TLS, which spare etcd most of a handshake */
	struct curl_slist *headers;
	struct watch sockets; /* an epoll of libcurl's own */
	struct watch timer;
	LIST_HEAD(, http_call) calls;
};

const struct error http_too_long = { 1, "an answer of etcd is over 256 MiB" };

static int watch_socket(CURL *curl UNUSED, curl_socket_t fd, int what, void *data, void *own UNUSED)
{
	struct epoll_event event = { .events = (what & CURL_POLL_IN ? EPOLLIN : 0) |
					       (what & CURL_POLL_OUT ? EPOLLOUT : 0),
				     .data.fd = fd };
	int epoll = ((struct http *)data)->sockets.fd;

	if (what == CURL_POLL_REMOVE)
		epoll_ctl(epoll, EPOLL_CTL_DEL, fd, NULL);
	else if (epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event))
		epoll_ctl(epoll, EPOLL_CTL_MOD, fd, &event);
	return 0;
}

static int set_timer(CURLM *multi UNUSED, long ms, void *data)
{
	struct itimerspec when = {};

	if (ms >= 0)
		when.it_value = (struct timespec){ ms / 1000, ms % 1000 * 1000000 + 1 };
	return timerfd_settime(((struct http *)data)->timer.fd, 0, &when, NULL);
}

static size_t receive(char *bytes, size_t one UNUSED, size_t size, void *data)
{
	struct http_call *call = data;

	if (call->size + size > REPLY_BYTES_MAX)
		return 0;
	call->reply = xreallocarray(call->reply, call->size + size + 1, 1);
	memcpy(call->reply + call->size, bytes, size);
	call->size += size;
	if (call->turn == call->http->turn)
		call->http->heard_at = clock_ms();
	return size;
}

static void send_call(struct http_call *call)
{
	struct http *http = call->http;
	char *url = xasprintf("%s%s", http->url[http->turn % http->members], call->request.path);

	call->turn = http->turn;
	call->size = call->searched = 0;
	call->sent_at = clock_ms();
	curl_easy_setopt(call->curl, CURLOPT_URL, url);
	curl_multi_add_handle(http->multi, call->curl);
	free(url);
}

struct http_call *http_post(struct http *http, const struct http_request *request)
{
	struct http_call *call = xcalloc(1, sizeof(*call));
	char *body = json_dumps(request->body, JSON_COMPACT);
	CURL *curl = curl_easy_init();

	if (!curl || !body)
		out_of_memory();
	*call = (struct http_call){ .http = http, .request = *request, .curl = curl };
	curl_easy_setopt(curl, CURLOPT_PRIVATE, call);
	curl_easy_setopt(curl, CURLOPT_COPYPOSTFIELDS, body);
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, http->headers);
	curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
	curl_easy_setopt(curl, CURLOPT_PROXY, "");
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_SHARE, http->sessions);
	curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT_MS,
			 CONNECT_TIMEOUT_MS * (http->members > 1 ? 1 : TIMEOUTS_MAX));
	curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)request->timeout_ms * TIMEOUTS_MAX);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, call);
	curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, call->reason);
	curl_easy_setopt(curl, CURLOPT_SSLCERT, http->config.cert);
	curl_easy_setopt(curl, CURLOPT_SSLKEY, http->config.key);
	if (http->config.ca) {
		curl_easy_setopt(curl, CURLOPT_CAINFO, http->config.ca);
		curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
	}
	free(body);
	json_decref(request->body);
	LIST_INSERT_HEAD(&http->calls, call, all);
	send_call(call);
	return call;
}

/* Handlers cancel calls, so calls are freed only between handlers. */
void http_cancel(struct http_call *call)
{
	if (!call || call->cancelled)
		return;
	call->cancelled = true;
	curl_multi_remove_handle(call->http->multi, call->curl);
}

static void refuse_call(struct http_call *call, const char *reason)
{
	const struct http *http = call->http;
	struct error err;

	error_set(&err, 1, 0, "etcd at %s: %s", http->url[call->turn % http->members], reason);
	http_cancel(call);
	call->request.done(call->request.data, NULL, &err);
}

/* The same, and the member is left. */
static void fail_call(struct http_call *call, const char *reason)
{
	if (call->turn == call->http->turn)
		call->http->turn++;
	refuse_call(call, reason);
}

static const char *error_of(const json_t *reply)
{
	const json_t *error = json_object_get(reply, "error");

	return json_string_value(json_is_object(error) ? json_object_get(error, "message") : error);
}

static void read_stream(struct http_call *call)
{
	size_t used = 0;
	const char *end;

	while (!call->cancelled && call->searched < call->size &&
	       (end = memchr(call->reply + call->searched, '\n', call->size - call->searched))) {
		json_t *message;

		call->searched = end + 1 - call->reply;
		message = json_loadb(call->reply + used, call->searched - used, 0, NULL);
		used = call->searched;
		if (json_object_get(message, "result"))
			call->request.message(call->request.data,
					      json_object_get(message, "result"));
		else
			fail_call(call, error_of(message) ?: "its answer is not etcd's");
		json_decref(message);
	}
	call->searched = call->size -= used;
	if (!used)
		return;
	memmove(call->reply, call->reply + used, call->size);
	call->reply = xreallocarray(call->reply, call->size + 1, 1);
	call->request.pause(call->request.data);
}

/* A request that never left may safely go to another member. */
static bool try_next_member(struct http_call *call)
{
	struct http *http = call->http;
	long sent = 0;

	curl_easy_getinfo(call->curl, CURLINFO_REQUEST_SIZE, &sent);
	if (sent || ++call->tries >= http->members)
		return false;
	if (call->turn == http->turn)
		http->turn++;
	curl_multi_remove_handle(http->multi, call->curl);
	send_call(call);
	return true;
}

static void finish(struct http_call *call, CURLcode code)
{
	json_t *reply = code || !call->size ? NULL : json_loadb(call->reply, call->size, 0, NULL);
	json_t *result = json_object_get(reply, "result") ?: reply;

	if (code == CURLE_WRITE_ERROR) {
		/* receive() refused it, as it would from any other member. */
		http_cancel(call);
		call->request.done(call->request.data, NULL, &http_too_long);
	} else if (code) {
		if (!try_next_member(call))
			fail_call(call, *call->reason ? call->reason : curl_easy_strerror(code));
	} else if (call->request.message) {
		fail_call(call, error_of(reply) ?: "it ended a stream");
	} else if (error_of(reply) &&
		   (call->http->members == 1 ||
		    json_integer_value(json_object_get(reply, "code")) == GRPC_NOT_FOUND)) {
		/* No other member would do better. */
		refuse_call(call, error_of(reply));
	} else if (!json_object_get(result, "header")) {
		fail_call(call, error_of(reply) ?: "its answer is not etcd's");
	} else {
		http_cancel(call);
		call->request.done(call->request.data, result, NULL);
	}
	json_decref(reply);
}

static void sweep(struct http *http)
{
	struct http_call *call, *next;

	for (call = LIST_FIRST(&http->calls); call; call = next) {
		if (!call->cancelled && !call->request.timeout_ms && call->turn != http->turn)
			fail_call(call, "it has failed another call");
		next = LIST_NEXT(call, all);
		if (!call->cancelled)
			continue;
		LIST_REMOVE(call, all);
		curl_easy_cleanup(call->curl);
		free(call->reply);
		free(call);
	}
}

static void progress(struct http *http)
{
	struct http_call *call;
	const CURLMsg *message;
	int count;

	for (call = LIST_FIRST(&http->calls); call; call = LIST_NEXT(call, all)) {
		if (call->request.message)
			read_stream(call);
	}
	while ((message = curl_multi_info_read(http->multi, &count))) {
		curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &call);
		if (message->msg == CURLMSG_DONE && !call->cancelled)
			finish(call, message->data.result);
	}
	sweep(http);
}

/* libcurl reads one record of TLS at a time. All that wait are best acted on together. */
static void read_sockets(struct http *http)
{
	struct epoll_event event[EVENTS_MAX];
	int count = 1, running;

	for (int turn = 0; count > 0 && turn < TURN_READS; turn++) {
		count = epoll_wait(http->sockets.fd, event, EVENTS_MAX, 0);
		for (int i = 0; i < count; i++)
			curl_multi_socket_action(http->multi, event[i].data.fd, 0, &running);
	}
}

static void sockets_ready(struct watch *watch)
{
	struct http *http = container_of(watch, struct http, sockets);

	read_sockets(http);
	progress(http);
}

/* Answers that came while the daemon was busy are read first: they are no timeouts. */
static void timer_ready(struct watch *watch)
{
	struct http *http = container_of(watch, struct http, timer);
	int running;

	loop_timer_seen(watch);
	read_sockets(http);
	curl_multi_socket_action(http->multi, CURL_SOCKET_TIMEOUT, 0, &running);
	progress(http);
}

/* New connections would only add to the load of a member that is slow. */
static struct http_call *find_overdue(const struct http *http)
{
	struct http_call *call;

	for (call = LIST_FIRST(&http->calls); call; call = LIST_NEXT(call, all)) {
		u64 since = MAX(call->sent_at, call->turn == http->turn ? http->heard_at : 0);

		if (!call->cancelled && call->request.timeout_ms &&
		    clock_ms() > since + call->request.timeout_ms)
			break;
	}
	return call;
}

void http_expire(struct http *http)
{
	struct http_call *call;

	if (!find_overdue(http))
		return;
	sockets_ready(&http->sockets);
	while ((call = find_overdue(http)))
		fail_call(call, "it does not answer");
	sweep(http);
}

static void read_urls(struct http *http)
{
	char *list = xasprintf("%s", http->config.urls), *rest;

	for (char *url = strtok_r(list, ",", &rest); url; url = strtok_r(NULL, ",", &rest)) {
		int length = strlen(url);

		APPEND(http->url, http->members,
		       xasprintf("%.*s", length - (url[length - 1] == '/'), url));
	}
	free(list);
}

static char *copy(const char *text)
{
	return text ? xasprintf("%s", text) : NULL;
}

struct http *http_new(struct loop *loop, const struct etcd_config *config, struct error *err)
{
	struct http *http = xcalloc(1, sizeof(*http));

	http->config = (struct etcd_config){ copy(config->urls), copy(config->ca),
					     copy(config->cert), copy(config->key) };
	http->sockets = (struct watch){ epoll_create1(EPOLL_CLOEXEC), sockets_ready };
	http->timer = (struct watch){ timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK),
				      timer_ready };
	if (loop_watch(loop, &http->sockets, EPOLLIN, err) ||
	    loop_watch(loop, &http->timer, EPOLLIN, err)) {
		free(http);
		return NULL;
	}
	read_urls(http);
	http->multi = curl_multi_init();
	http->sessions = curl_share_init();
	if (!http->multi || !http->sessions)
		out_of_memory();
	curl_share_setopt(http->sessions, CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION);
	curl_multi_setopt(http->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
	curl_multi_setopt(http->multi, CURLMOPT_SOCKETDATA, http);
	curl_multi_setopt(http->multi, CURLMOPT_TIMERFUNCTION, set_timer);
	curl_multi_setopt(http->multi, CURLMOPT_TIMERDATA, http);
	http->headers = curl_slist_append(NULL, "Content-Type: application/json");
	http->headers = curl_slist_append(http->headers, "Expect:");
	/* A member that is cut off from the others then fails at once, and ends its watches. */
	http->headers = curl_slist_append(http->headers, "Grpc-Metadata-Hasleader: true");
	return http;
}
