// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "cluster/devices.h"
#include "api/pidfile.h"
#include "mcastctl/ctl.h"
#include "mcastctl/lifecycle.h"
#include "util/clock.h"
#include "util/paths.h"

#define RESTART_MS 10000
#define RESTART_POLL_MS 50

static void help(FILE *out)
{
	fputs("Usage: mcastctl host add dev IFNAME [OPTION VALUE]...    enrol this machine as a host\n"
	      "       mcastctl host add ports IFNAME,... address A ...  or as a switch\n"
	      "       mcastctl host set OPTION VALUE|default...         change it in place\n"
	      "       mcastctl host del                                 withdraw it, with no loss\n"
	      "       mcastctl host del force                           without telling the store\n"
	      "       mcastctl host del name NAME                       forget a machine that is down\n"
	      "       mcastctl host show\n\n",
	      out);
	keywords_help(out, machine_keywords);
}

static int ask(const struct session *session, const char *verb, const char *more, json_t **result,
	       struct error *err)
{
	char *word[] = { (char *)verb, (char *)more };

	return command_send(session, "host", &(struct args){ 1 + !!more, word }, result, err);
}

/* The daemon may be started from any folder. A link stays one: renewal may point it elsewhere. */
static int anchor(const char **path, struct path *whole, struct error *err)
{
	struct path here = {};

	if (!*path)
		return 0;
	if (access(*path, R_OK) || (**path != '/' && !getcwd(here.text, sizeof(here.text))) ||
	    snprintf(whole->text, sizeof(whole->text), "%s%s%s", here.text, *here.text ? "/" : "",
		     *path) >= (int)sizeof(whole->text))
		return fail_errno(err, errno, "cannot read %s", *path);
	*path = whole->text;
	return 0;
}

static int default_name(const char **name, char hostname[HOST_NAME_MAX + 1], struct error *err)
{
	if (*name)
		return 0;
	gethostname(hostname, HOST_NAME_MAX);
	hostname[strcspn(hostname, ".")] = '\0';
	*name = hostname;
	if (!topo_name_is_valid(hostname) || *hostname == '_')
		return fail(err, "the hostname \"%s\" cannot name a machine; add name NAME",
			    hostname);
	return 0;
}

static int add(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct path ca, cert, key, lldp;
	char hostname[HOST_NAME_MAX + 1] = "";
	struct machine_config config;

	if (machine_config_parse(args, &config, err) || require_root(err) ||
	    lifecycle_require_unused(session->fabric, err) ||
	    default_name(&config.name, hostname, err) || anchor(&config.ca, &ca, err) ||
	    anchor(&config.cert, &cert, err) || anchor(&config.key, &key, err) ||
	    anchor(&config.lldp_socket, &lldp, err) || devices_complete(&config, err) ||
	    lifecycle_enrol(session->fabric, &config, err))
		return -1;
	return ask(session, "show", NULL, result, err);
}

/* Until the daemon that was told to start over is back, or has failed. */
static int await_restart(const struct session *session, bool is_host, struct error *err)
{
	u64 deadline = clock_ms() + RESTART_MS;
	json_t *ignored = NULL;
	int result;

	do {
		poll(NULL, 0, RESTART_POLL_MS);
		result = command_send(session, is_host ? "stats" : "host", &(struct args){},
				      &ignored, err);
		json_decref(ignored);
		ignored = NULL;
	} while (result && clock_ms() < deadline && !strstr(err->text, "cannot take"));
	return result;
}

static int undo_set(const struct session *session, const struct machine_config *old,
		    const struct machine_config *new, struct error *err)
{
	struct error second;

	if (pidfile_kill(session->fabric, &second) ||
	    (machine_config_compare(old, new) == MACHINE_REBUILD &&
	     devices_remove(session->fabric, new, &second)) ||
	    machine_config_save(session->fabric, old, &second) ||
	    lifecycle_start(session->fabric, &second))
		return fail_within(err, "%.200s, after the new options failed", second.text);
	return fail_within(err, "the options are as they were");
}

static bool names_file(const char *option)
{
	return strcmp(option, "ca") == 0 || strcmp(option, "cert") == 0 ||
	       strcmp(option, "key") == 0 || strcmp(option, "lldp-socket") == 0;
}

static int send_set(const struct session *session, const struct args *args, json_t **result,
		    struct error *err)
{
	struct args words = { args->count + 1, xcalloc(args->count + 1, sizeof(char *)) };
	struct path *paths = xcalloc(args->count, sizeof(*paths));
	char **word = words.word;
	int status = 0;

	word[0] = "set";
	for (int i = 0; !status && i < args->count; i++) {
		word[i + 1] = args->word[i];
		if (i % 2 && names_file(word[i]) && strcmp(word[i + 1], "default") != 0)
			status = anchor((const char **)&word[i + 1], &paths[i], err);
	}
	status = status ?: command_send(session, "host", &words, result, err);
	free(paths);
	free(word);
	return status;
}

static int set(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct machine_config old, new, *checked;
	struct args words = *args;
	int status;

	if (require_root(err) || machine_require(session->fabric, err) ||
	    machine_config_load(session->fabric, &old, err))
		return -1;
	checked = machine_config_change(&old, &words, err);
	status = !checked || send_set(session, args, result, err) ||
		 machine_config_load(session->fabric, &new, err);
	if (!status && machine_config_compare(&old, &new) != MACHINE_LIVE &&
	    await_restart(session, new.dev, err))
		status = undo_set(session, &old, &new, err);
	machine_config_free(checked);
	return status ? -1 : 0;
}

/* With no daemon to be had, its filters go with their devices, or stay idle until a reboot. */
static int remove_by_force(const struct session *session, json_t **result, struct error *err)
{
	if (pidfile_holder(session->fabric) || !lifecycle_start(session->fabric, err))
		return ask(session, "del", "force", result, err);
	return 0;
}

static int del(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	bool force = args_take(args, "force");

	if (args_end(args, err) || require_root(err) || machine_require(session->fabric, err))
		return -1;
	if (force ? remove_by_force(session, result, err) :
		    ask(session, "drain", NULL, result, err) ||
			    ask(session, "del", NULL, result, err))
		return -1;
	return lifecycle_withdraw(session->fabric, err);
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct args words = *args;

	if (args_take(args, "add"))
		return add(session, args, result, err);
	if (args_take(args, "set"))
		return set(session, args, result, err);
	if (args_take(args, "del")) {
		if (!args_take(args, "name"))
			return del(session, args, result, err);
		if (!args_next(args))
			return fail_usage(err, "name has no value; write host del name NAME");
	} else if (args->count && !args_take(args, "show")) {
		return fail_usage(err, "host has no verb \"%.64s\"; use add, set, del or show",
				  args->word[0]);
	}
	if (args_end(args, err) || require_root(err) || machine_require(session->fabric, err))
		return -1;
	return command_send(session, "host", &words, result, err);
}

const struct object host_object = { "host", "real machines: enrol this one, or list them", help,
				    run };
