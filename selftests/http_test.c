// SPDX-License-Identifier: GPL-2.0
/* The client of etcd, against a server on loopback that the test plays between turns of the loop. */
#include <arpa/inet.h>
#include <unistd.h>

#include "cluster/http.h"
#include "unit/unit.h"

#define TIMEOUT_MS 1000
#define TURN_MS 5
#define PATIENCE_MS 20000

#define HEAD "HTTP/1.1 200 OK\r\n"
#define MESSAGE "{\"result\": {}}\n"

struct rig {
	struct loop *loop;
	struct http *http;
	int listener, stream;
	u32 messages, pauses, ends, replies, failures;
	struct error err;
};

static void turn(struct rig *rig)
{
	http_expire(rig->http);
	loop_run_until(rig->loop, clock_ms() + TURN_MS);
}

static void await(struct rig *rig, const u32 *count, u32 wanted)
{
	for (u64 deadline = clock_ms() + PATIENCE_MS; *count < wanted; turn(rig))
		assert_true(clock_ms() < deadline);
}

static void say(int fd, const char *text)
{
	assert_int_equal(write(fd, text, strlen(text)), strlen(text));
}

/* Returns its connection, once the request has come. */
static int post(struct rig *rig, struct http_request request)
{
	u64 deadline = clock_ms() + PATIENCE_MS;
	char text[1024];
	int fd = -1;

	request.path = "/";
	request.body = json_object();
	request.data = rig;
	http_post(rig->http, &request);
	while (fd < 0 || recv(fd, text, sizeof(text), MSG_DONTWAIT) <= 0) {
		assert_true(clock_ms() < deadline);
		loop_run_until(rig->loop, clock_ms() + TURN_MS);
		fd = fd < 0 ? accept(rig->listener, NULL, NULL) : fd;
	}
	return fd;
}

static void take_message(void *rig, json_t *message UNUSED)
{
	((struct rig *)rig)->messages++;
}

static void paused(void *rig)
{
	((struct rig *)rig)->pauses++;
}

static void ended(void *rig, json_t *reply UNUSED, const struct error *err UNUSED)
{
	((struct rig *)rig)->ends++;
}

static void answered(void *data, json_t *reply, const struct error *err)
{
	struct rig *rig = data;

	rig->replies += !!reply;
	rig->failures += !reply;
	if (!reply)
		rig->err = *err;
}

/* With a stream open. */
static int start(void **state)
{
	struct sockaddr_in address = { AF_INET, 0, { htonl(INADDR_LOOPBACK) } };
	struct rig *rig = *state = xcalloc(1, sizeof(*rig));
	socklen_t size = sizeof(address);
	char url[64];

	rig->listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
	if (rig->listener < 0 || bind(rig->listener, (struct sockaddr *)&address, size) ||
	    listen(rig->listener, 2) ||
	    getsockname(rig->listener, (struct sockaddr *)&address, &size))
		return -1;
	snprintf(url, sizeof(url), "http://127.0.0.1:%u", ntohs(address.sin_port));
	rig->loop = loop_new(&rig->err);
	rig->http = http_new(rig->loop, &(struct etcd_config){ url }, &rig->err);
	rig->stream = post(rig, (struct http_request){
					.message = take_message, .done = ended, .pause = paused });
	say(rig->stream, HEAD "\r\n");
	return 0;
}

static int call(struct rig *rig)
{
	return post(rig, (struct http_request){ .timeout_ms = TIMEOUT_MS, .done = answered });
}

static void a_busy_member_is_waited_for(void **state)
{
	struct rig *rig = *state;
	int fd = call(rig);

	for (u64 until = clock_ms() + 3 * TIMEOUT_MS / 2; clock_ms() < until; turn(rig))
		say(rig->stream, MESSAGE);
	say(fd, HEAD "Content-Length: 14\r\n\r\n{\"header\": {}}");
	await(rig, &rig->replies, 1);
	assert_int_equal(rig->ends, 0);
}

static void a_silent_member_is_left_with_its_stream(void **state)
{
	struct rig *rig = *state;

	call(rig);
	await(rig, &rig->failures, 1);
	assert_contains(rig->err.text, "does not answer");
	await(rig, &rig->ends, 1);
}

static void a_refusal_leaves_the_stream_alone(void **state)
{
	struct rig *rig = *state;

	say(call(rig),
	    "HTTP/1.1 404 Not Found\r\nContent-Length: 21\r\n\r\n{\"error\": \"no lease\"}");
	await(rig, &rig->failures, 1);
	assert_contains(rig->err.text, "no lease");
	say(rig->stream, MESSAGE);
	await(rig, &rig->messages, 1);
	assert_int_equal(rig->ends, 0);
}

static void messages_that_come_together_have_one_pause(void **state)
{
	struct rig *rig = *state;

	say(rig->stream, MESSAGE MESSAGE MESSAGE "{\"res");
	await(rig, &rig->messages, 3);
	assert_int_equal(rig->pauses, 1);
	say(rig->stream, "ult\": {}}\n");
	await(rig, &rig->messages, 4);
	assert_int_equal(rig->pauses, 2);
	assert_int_equal(rig->ends, 0);
}

int main(void)
{
	static const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_busy_member_is_waited_for, start),
		cmocka_unit_test_setup(a_silent_member_is_left_with_its_stream, start),
		cmocka_unit_test_setup(a_refusal_leaves_the_stream_alone, start),
		cmocka_unit_test_setup(messages_that_come_together_have_one_pause, start),
	};

	return UNIT_RUN(tests);
}
