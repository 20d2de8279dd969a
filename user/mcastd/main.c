// SPDX-License-Identifier: GPL-2.0
/* mcastd: one fabric's only writer. */
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/pidfile.h"
#include "cluster/cluster.h"
#include "mcastd/lab_commands.h"
#include "util/paths.h"

static const char usage[] =
	"Usage: mcastd [-f FABRIC] [--foreground] [--metrics [ADDRESS:]PORT]\n\n"
	"Start the daemon of a lab or of this machine again, and return once it serves.\n\n"
	"  -f, --fabric FABRIC   which fabric (mc)\n"
	"  -F, --foreground      stay, and log to standard error\n"
	"  -m, --metrics PORT    serve Prometheus metrics, on loopback or at ADDRESS:PORT\n"
	"  -V, --version\n";

struct options {
	const char *fabric;
	bool foreground;
	struct listen_address metrics;
};

static int parse_options(int argc, char **argv, struct options *options, struct error *err)
{
	static const struct option known[] = {
		{ "fabric", required_argument, NULL, 'f' },
		{ "foreground", no_argument, NULL, 'F' },
		{ "metrics", required_argument, NULL, 'm' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{},
	};
	struct args rest;
	int option;

	for (int at = optind; (option = getopt_long(argc, argv, "+:f:Fm:hV", known, NULL)) != -1;
	     at = optind) {
		if (option == 'f') {
			options->fabric = optarg;
		} else if (option == 'F') {
			options->foreground = true;
		} else if (option == 'm') {
			if (keyword_listen_address(NULL, optarg, &options->metrics, err))
				return -1;
		} else if (option == 'h' || option == 'V') {
			fputs(option == 'h' ? usage : "mcastd " SRMCAST_VERSION "\n", stdout);
			exit(EXIT_SUCCESS);
		} else {
			return fail_usage(err, "option \"%.64s\" %s; see mcastd --help", argv[at],
					  option == ':' ? "needs a value" : "is unknown");
		}
	}
	rest = (struct args){ argc - optind, argv + optind };
	if (args_take(&rest, "help")) {
		fputs(usage, stdout);
		exit(EXIT_SUCCESS);
	}
	return args_end(&rest, err) ?: fabric_name_check(options->fabric, err);
}

/* How the start went: a status of 0 comes with what the user is to be told. */
static int tell(const struct error *outcome)
{
	fprintf(outcome->status ? stderr : stdout, "mcastd: %s\n", outcome->text);
	fflush(stdout);
	return outcome->status;
}

/* By the protocol of sd_notify(3), which is one datagram and not worth a dependency. */
static void tell_systemd(void)
{
	static const char ready[] = "READY=1";
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	const char *path = getenv("NOTIFY_SOCKET");
	size_t length = path ? strlen(path) : 0;
	int fd;

	if (!length || length > sizeof(address.sun_path))
		return;
	memcpy(address.sun_path, path, length);
	if (path[0] == '@')
		address.sun_path[0] = 0;
	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0 || sendto(fd, ready, strlen(ready), 0, (struct sockaddr *)&address,
			     offsetof(struct sockaddr_un, sun_path) + length) < 0)
		log_line("cannot tell %s that the daemon serves: %s", path, strerror(errno));
	if (fd >= 0)
		close(fd);
}

/* The last line that a file has after @start, to be freed; NULL if there is none. */
static char *last_line(const char *path, off_t start)
{
	FILE *file = fopen(path, "re");
	char line[200], *last = NULL;

	if (!file)
		return NULL;
	fseeko(file, start, SEEK_SET);
	while (fgets(line, sizeof(line), file)) {
		free(last);
		last = xasprintf("%.*s", (int)strcspn(line, "\n"), line);
	}
	fclose(file);
	return last;
}

/* This quotes the log and does not name it: a `lab up` or `host add` that fails removes it. */
static void explain_death(pid_t child, const char *log, off_t log_start, struct error *err)
{
	int status = 0;
	char *last;

	waitpid(child, &status, 0);
	last = last_line(log, log_start);
	error_set(err, 1, 0,
		  "the daemon ended while it started (%s)%s%s; run mcastctl doctor, and try again",
		  WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it gave up",
		  last ? ", after logging: " : "", last ?: "");
	free(last);
}

/*
 * Go on in a child that holds nothing of the caller's. The parent stays until the child writes
 * the outcome to the descriptor that this returns.
 */
static int detach(const char *fabric, struct error *err)
{
	struct path log = run_path(fabric, "log");
	int ends[2], null, out;
	off_t log_start;
	pid_t child;

	syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, 0);
	null = open("/dev/null", O_RDONLY);
	out = open(log.text, O_WRONLY | O_CREAT | O_APPEND, 0600);
	if (null < 0 || out < 0 || pipe2(ends, O_CLOEXEC))
		return fail_errno(err, errno, "cannot open %s", log.text);
	log_start = lseek(out, 0, SEEK_END);
	child = fork();
	if (child < 0)
		return fail_errno(err, errno, "cannot fork");
	if (child) {
		close(ends[1]);
		if (read(ends[0], err, sizeof(*err)) != sizeof(*err))
			explain_death(child, log.text, log_start, err);
		exit(tell(err));
	}

	setsid();
	dup2(null, STDIN_FILENO);
	dup2(out, STDOUT_FILENO);
	dup2(out, STDERR_FILENO);
	close(null);
	close(out);
	close(ends[0]);
	return ends[1];
}

/* One of them runs. */
struct daemons {
	struct lab_daemon lab;
	struct cluster machine;
};

static int start(struct daemons *daemons, struct api *api, struct error *outcome)
{
	const char *fabric = api->fabric;
	struct lab_daemon *lab = &daemons->lab;
	const char *why;
	u32 inserter;

	if (pidfile_claim(fabric, &api->predecessor, outcome))
		return -1;
	api->loop = loop_new(outcome);
	if (!api->loop)
		return -1;
	api->events = events_new(api->loop);
	if (fabric_is_machine(fabric))
		return cluster_start(&daemons->machine, api, outcome);
	if (lab_daemon_start(lab, api, outcome) || lab_daemon_serve(lab, outcome))
		return -1;
	inserter = dataplane_inserter(lab->daemon.dataplane, &why);
	error_set(outcome, 0, 0, "lab %s runs with datapath %s and inserter %s%s%s", fabric,
		  datapath_name(lab->lab.config.dataplane.datapath), inserter_name(inserter),
		  why ? ": " : "", why ?: "");
	return 0;
}

/* In the same process, so that systemd has nothing to notice. */
static int start_over(const struct api *api)
{
	char *argv[] = { "mcastd", "-F", "-f", (char *)api->fabric, "-m", (char *)api->metrics.text,
			 NULL };
	char path[PATH_MAX] = "", *note;

	if (!api->metrics.text[0])
		argv[4] = NULL;
	log_line("starting over, with other options");
	if (readlink("/proc/self/exe", path, sizeof(path) - 1) > 0) {
		note = strstr(path, " (deleted)");
		if (note)
			*note = '\0';
		execv(path, argv);
	}
	log_line("cannot start over: %s", strerror(errno));
	return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	struct options options = { .fabric = FABRIC_DEFAULT };
	struct daemons daemons = {};
	struct api api;
	struct error outcome;
	int parent = -1;

	if (parse_options(argc, argv, &options, &outcome) || require_root(&outcome) ||
	    (!fabric_is_machine(options.fabric) && lab_require(options.fabric, &outcome)) ||
	    folder_make(run_path(options.fabric, "").text, &outcome))
		return tell(&outcome);
	if (!options.foreground) {
		parent = detach(options.fabric, &outcome);
		if (parent < 0)
			return tell(&outcome);
	}

	api = (struct api){ options.fabric, .metrics = options.metrics };
	start(&daemons, &api, &outcome);
	if (parent < 0) {
		tell(&outcome);
	} else {
		log_line("%s", outcome.text);
		if (write(parent, &outcome, sizeof(outcome)) < 0)
			log_line("nobody waited for the start");
		close(parent);
	}
	if (outcome.status)
		return outcome.status;
	if (options.foreground)
		tell_systemd();

	loop_run(api.loop);
	if (daemons.lab.store)
		lab_daemon_stop(&daemons.lab);
	if (api.restarts)
		return start_over(&api);
	log_line("stopped; the kernel goes on forwarding");
	return EXIT_SUCCESS;
}
