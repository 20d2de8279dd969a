// SPDX-License-Identifier: GPL-2.0
#include "api/protocol.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "util/paths.h"

#define REPLY_TIMEOUT_S 600

static void *json_allocate(size_t size)
{
	return xreallocarray(NULL, size, 1);
}

/* Left to itself, jansson takes a lack of memory for a syntax error, or leaves values out. */
__attribute__((constructor)) static void check_json_memory(void)
{
	json_set_alloc_funcs(json_allocate, free);
}

json_t *json_text(const char *text)
{
	json_t *string = json_string(text);
	char *plain;

	if (string)
		return string;
	plain = xasprintf("%s", text);
	for (char *c = plain; *c; c++) {
		if (*c & 0x80)
			*c = '?';
	}
	string = json_string(plain);
	free(plain);
	return string;
}

int control_address(const char *fabric, struct sockaddr_un *address, struct error *err)
{
	struct path path = run_path(fabric, "control");

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (strlen(path.text) >= sizeof(address->sun_path))
		return fail(err, "%s is too long for a socket; shorten SRMCAST_RUN_DIR", path.text);
	memcpy(address->sun_path, path.text, strlen(path.text));
	return 0;
}

static int connect_to(const char *fabric, struct error *err)
{
	struct timeval timeout = { .tv_sec = REPLY_TIMEOUT_S };
	struct sockaddr_un address;
	int fd, error;

	if (require_root(err) || control_address(fabric, &address, err))
		return -1;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return fail_errno(err, errno, "cannot open a socket");
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
	if (!connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	error = errno;
	close(fd);
	if (error != ENOENT && error != ECONNREFUSED)
		return fail_errno(err, error, "cannot connect to %s", address.sun_path);
	if (!fabric_is_machine(fabric) && lab_require(fabric, err))
		return -1;
	return fail(err, "the daemon of %s %s is not running; start it with: mcastd -f %s",
		    fabric_is_machine(fabric) ? "fabric" : "lab", fabric, fabric);
}

static char *format_request(const struct args *command, size_t count, size_t *size)
{
	char *text;
	FILE *out = xmemopen(&text, size);

	fprintf(out, "{\"version\": %d}\n", CONTROL_VERSION);
	for (size_t i = 0; i < count; i++) {
		json_t *words = json_array();

		for (int w = 0; w < command[i].count; w++)
			json_array_append_new(words, json_text(command[i].word[w]));
		json_dumpf(words, out, JSON_COMPACT);
		json_decref(words);
		fputc('\n', out);
	}
	fputc('\n', out);
	xmemclose(out);
	return text;
}

/* If this fails, the reply or its absence says why. */
static void send_all(int fd, const char *data, size_t size)
{
	for (ssize_t sent = 0; size && sent >= 0; data += sent, size -= sent)
		sent = send(fd, data, size, MSG_NOSIGNAL);
}

static size_t receive(void *buffer, size_t size, void *fd)
{
	ssize_t got = recv(*(int *)fd, buffer, size, 0);

	return MAX(got, 0);
}

/* Lets go of @reply. */
static int take_reply(const char *fabric, json_t *reply, json_t **result, long *blamed,
		      struct error *err)
{
	json_int_t command = NO_COMMAND;
	const char *error = NULL;
	int status = 0;

	if (!reply)
		return fail(
			err,
			"mcastd gave no answer, so a change may or may not be made; start mcastd -f %s and look with group show",
			fabric);
	json_unpack(reply, "{s?s s?i s?I}", "error", &error, "status", &status, "command",
		    &command);
	if (error)
		error_set(err, status, 0, "%s", error);
	else if (!json_is_null(json_object_get(reply, "result")))
		*result = json_incref(json_object_get(reply, "result"));
	*blamed = command;
	json_decref(reply);
	return error ? -1 : 0;
}

/* Returns the connection, or -1. */
static int send_request(const char *fabric, const struct args *command, size_t count,
			struct error *err)
{
	int fd = connect_to(fabric, err);
	char *request;
	size_t size;

	if (fd < 0)
		return -1;
	request = format_request(command, count, &size);
	send_all(fd, request, size);
	free(request);
	return fd;
}

int control_call(const char *fabric, const struct args *command, size_t count, json_t **result,
		 long *blamed, struct error *err)
{
	int fd = send_request(fabric, command, count, err);
	json_t *reply;

	*result = NULL;
	*blamed = NO_COMMAND;
	if (fd < 0)
		return -1;
	reply = json_load_callback(receive, &fd, JSON_DISABLE_EOF_CHECK, NULL);
	close(fd);
	return take_reply(fabric, reply, result, blamed, err);
}

FILE *control_monitor(const char *fabric, struct error *err)
{
	int fd = send_request(fabric, &(struct args){ 1, (char *[]){ "monitor" } }, 1, err);
	json_t *result = NULL;
	long blamed;
	FILE *in;

	if (fd < 0)
		return NULL;
	in = fdopen(fd, "r");
	if (!in)
		out_of_memory();
	if (take_reply(fabric, json_loadf(in, JSON_DISABLE_EOF_CHECK, NULL), &result, &blamed,
		       err)) {
		fclose(in);
		return NULL;
	}
	json_decref(result);
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){}, sizeof(struct timeval));
	return in;
}
