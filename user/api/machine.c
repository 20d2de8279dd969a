// SPDX-License-Identifier: GPL-2.0
#include "api/machine.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <unistd.h>

#include "api/protocol.h"
#include "dataplane/dataplane.h"
#include "scheme/encoding.h"
#include "util/paths.h"

#define FILE_VERSION 1
#define HOST(field) offsetof(struct machine_config, field)

int keyword_key_name(const struct keyword *keyword, const char *text, void *field,
		     struct error *err)
{
	size_t limit = keyword->max ?: TOPO_NAME_MAX;

	if (!topo_name_is_valid(text) || *text == '_' || strlen(text) > limit)
		return fail_usage(
			err,
			"%s cannot be \"%.64s\"; use up to %zu letters, digits, ., - and _, from a letter or digit",
			keyword->name, text, limit);
	return keyword_text(keyword, text, field, err);
}

static int parse_address(const struct keyword *keyword, const char *text, void *field,
			 struct error *err)
{
	struct in_addr address;

	if (inet_pton(AF_INET, text, &address) != 1)
		return fail_usage(err, "\"%.64s\" is no IPv4 address; give one such as 10.0.1.2",
				  text);
	return keyword_text(keyword, text, field, err);
}

static int parse_urls(const struct keyword *keyword, const char *text, void *field,
		      struct error *err)
{
	for (const char *url = text; url; url = strchr(url, ',')) {
		url += url != text;
		if (strncmp(url, "https://", 8) != 0 && strncmp(url, "http://", 7) != 0)
			return fail_usage(
				err, "\"%.64s\" is no URL; give one such as https://10.0.0.2:2379",
				url);
	}
	return keyword_text(keyword, text, field, err);
}

const struct keyword machine_keywords[] = {
	{ "dev", "IFNAME", "a host's interface to the other hosts", keyword_key_name, HOST(dev), 0,
	  IFNAMSIZ - 1 },
	{ "ports", "IFNAME,...", "a switch's ports", keyword_text, HOST(ports) },
	{ "name", "NAME", "what commands call it (its hostname)", keyword_key_name, HOST(name) },
	{ "address", "ADDRESS", "where the others reach it (the first IPv4 address of dev)",
	  parse_address, HOST(address) },
	{ "zone", "LABEL", "its pod or zone (the first 16 bits of its address)", keyword_key_name,
	  HOST(zone) },
	{ "rack", "LABEL", "its rack (the first 24 bits)", keyword_key_name, HOST(rack) },
	{ "mtu", "N", "the applications' (100 below that of dev, and at most 1500)", keyword_u32,
	  HOST(mtu), 576, 65000 },
	{ "direct", "off|on",
	  "applications use dev itself, and there is no " MACHINE_APP_IFNAME " (off)",
	  keyword_choice, HOST(direct) },
	{ "carry", "PREFIX,...",
	  "with direct on: the groups that we carry (all but link-local ones)", keyword_text,
	  HOST(carry) },
	{ "native", "PREFIX,...", "those that stay with the LAN; the longest prefix wins",
	  keyword_text, HOST(native) },
	{ "relay", "off|on", "it passes copies on to other hosts (on)", keyword_choice,
	  HOST(relay) },
	{ "degree", "D", "most copies that one host sends of what this one sends (3)", keyword_u32,
	  HOST(degree), DEGREE_MIN, SRM_DEGREE_MAX },
	{ "inserter", "bpf|kmod", "what adds the header (bpf)", keyword_choice, HOST(inserter) },
	{ "datapath", "tc|xdp", "where a switch forwards (tc)", keyword_choice, HOST(datapath) },
	{ "etcd", "URL,...", "the members of a cluster's store (none: SQLite)", parse_urls,
	  HOST(etcd) },
	{ "ca", "FILE", "the authority that signed etcd's certificates", keyword_text, HOST(ca) },
	{ "cert", "FILE", "this machine's certificate", keyword_text, HOST(cert) },
	{ "key", "FILE", "its private key", keyword_text, HOST(key) },
	{ "lldp-socket", "PATH", "of a switch's lldpd (lldpcli's default)", keyword_text,
	  HOST(lldp_socket) },
	{},
};

int machine_config_parse(struct args *args, struct machine_config *config, struct error *err)
{
	struct keyword_set set = { machine_keywords, config };
	struct group_rules rules;

	*config = (struct machine_config){ .inserter = INSERTER_BPF, .relay = true };
	if (keywords_parse(args, &set, 1, err))
		return -1;
	if (!config->dev == !config->ports)
		return fail_usage(err, "give either dev IFNAME for a host, or ports for a switch");
	if (config->ports && !config->address)
		return fail_usage(err, "address is missing; add one where hosts reach this switch");
	if (!config->cert != !config->key)
		return fail_usage(err, "cert and key go together; give both");
	if (!config->etcd && (config->ca || config->cert))
		return fail_usage(err, "certificates are for etcd; add etcd URL,...");
	if (config->direct && !config->dev)
		return fail_usage(err, "a switch has no applications; leave direct out");
	if ((!config->relay || config->degree) && !config->dev)
		return fail_usage(err, "relay and degree are for a host; leave them out");
	if (config->datapath == DATAPATH_XDP && config->dev)
		return fail_usage(err, "datapath xdp is for a switch; leave it out");
	if (!config->direct && (config->carry || config->native))
		return fail_usage(err, "carry and native are for a direct host; add direct on");
	return group_rules_parse(config->carry, config->native, &rules, err);
}

json_t *machine_ports(const struct machine_config *config)
{
	char *list = xasprintf("%s", config->dev ?: config->ports), *rest = list;
	json_t *ports = json_array();

	while (rest)
		json_array_append_new(ports, json_text(strsep(&rest, ",")));
	free(list);
	return ports;
}

static json_t *format_words(const struct machine_config *config)
{
	json_t *words = json_pack("[ss]", "inserter", inserter_name(config->inserter));

	for (const struct keyword *keyword = machine_keywords; keyword->name; keyword++) {
		const void *field = (const char *)config + keyword->offset;
		json_t *value = NULL;

		if (keyword->parse == keyword_u32)
			value = *(const u32 *)field ? json_sprintf("%u", *(const u32 *)field) :
						      NULL;
		else if (field == &config->relay)
			value = config->relay ? NULL : json_string("off");
		else if (field == &config->direct)
			value = config->direct ? json_string("on") : NULL;
		else if (field == &config->datapath)
			value = config->datapath == DATAPATH_XDP ? json_string("xdp") : NULL;
		else if (field != &config->inserter && *(char *const *)field)
			value = json_text(*(char *const *)field);
		if (value) {
			json_array_append_new(words, json_string(keyword->name));
			json_array_append_new(words, value);
		}
	}
	return words;
}

int machine_config_save(const char *fabric, const struct machine_config *config, struct error *err)
{
	json_t *file = json_pack("{si so}", "version", FILE_VERSION, "words", format_words(config));
	struct path draft = state_path(fabric, MACHINE_FILE ".new");
	int fd = open(draft.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600), result = 0;

	if (fd < 0 || json_dumpfd(file, fd, 0) || fsync(fd) ||
	    rename(draft.text, state_path(fabric, MACHINE_FILE).text))
		result = fail_errno(err, errno, "cannot write %s", draft.text);
	if (fd >= 0)
		close(fd);
	json_decref(file);
	return result;
}

/* The config takes @words over, also on failure. */
static int parse_words(json_t *words, struct machine_config *config, struct error *err)
{
	char *word[CONTROL_WORDS_MAX];
	struct args args = { .word = word };
	json_t *value;
	int result;
	size_t i;

	json_array_foreach(words, i, value) {
		if (i < ARRAY_SIZE(word) && json_is_string(value))
			word[args.count++] = (char *)json_string_value(value);
	}
	result = machine_config_parse(&args, config, err);
	config->words = words;
	return result;
}

int machine_config_load(const char *fabric, struct machine_config *config, struct error *err)
{
	struct path path = state_path(fabric, MACHINE_FILE);
	json_t *file = json_load_file(path.text, 0, NULL);
	json_t *words = json_incref(json_object_get(file, "words"));
	bool later = json_integer_value(json_object_get(file, "version")) > FILE_VERSION;

	json_decref(file);
	if (!parse_words(words, config, err) && config->name && config->address && !later)
		return 0;
	json_decref(words);
	if (later)
		return fail(err, "%s is from a later release; upgrade srmcast", path.text);
	return fail(err, "%s is damaged; restore it, or run host del force and host add",
		    path.text);
}

void machine_config_free(struct machine_config *config)
{
	if (config)
		json_decref(config->words);
	free(config);
}

static bool differ(const char *a, const char *b)
{
	return strcmp(a ?: "", b ?: "") != 0;
}

static bool is_option(const char *name)
{
	const struct keyword *keyword = machine_keywords;

	while (keyword->name && strcmp(keyword->name, name) != 0)
		keyword++;
	return keyword->name;
}

/* The old words for the options that @args leaves alone, and then those. */
static json_t *merge_words(const struct machine_config *old, struct args *args)
{
	json_t *words = format_words(old);

	for (int at = 0; at < args->count; at += 2) {
		for (size_t i = 0; i < json_array_size(words); i += 2) {
			if (!differ(json_string_value(json_array_get(words, i)), args->word[at])) {
				json_array_remove(words, i);
				json_array_remove(words, i);
			}
		}
	}
	while (args->count) {
		const char *name = args_next(args), *value = args_next(args);

		if (!differ(value, "default") && is_option(name))
			continue;
		json_array_append_new(words, json_text(name));
		if (value)
			json_array_append_new(words, json_text(value));
	}
	return words;
}

/* These say which machine it is, and in which store. */
static const char *fixed_option(const struct machine_config *a, const struct machine_config *b)
{
	if (differ(a->name, b->name))
		return "name";
	if (differ(a->address, b->address))
		return "address";
	if (!a->dev != !b->dev)
		return "role";
	return !a->etcd != !b->etcd ? "kind of store" : NULL;
}

struct machine_config *machine_config_change(const struct machine_config *old, struct args *args,
					     struct error *err)
{
	struct machine_config *config = xcalloc(1, sizeof(*config));
	int result = 0;

	if (!args->count)
		result = fail_usage(err, "write host set OPTION VALUE; see host help");
	result = result ?: parse_words(merge_words(old, args), config, err);
	if (!result && fixed_option(old, config))
		result = fail(err, "a machine keeps its %s; run host del, and host add again",
			      fixed_option(old, config));
	if (!result)
		return config;
	machine_config_free(config);
	return NULL;
}

enum machine_change machine_config_compare(const struct machine_config *a,
					   const struct machine_config *b)
{
	if (differ(a->dev, b->dev) || differ(a->ports, b->ports) || a->mtu != b->mtu ||
	    a->direct != b->direct || a->inserter != b->inserter || a->datapath != b->datapath)
		return MACHINE_REBUILD;
	if (differ(a->etcd, b->etcd) || differ(a->ca, b->ca) || differ(a->cert, b->cert) ||
	    differ(a->key, b->key) || differ(a->carry, b->carry) || differ(a->native, b->native))
		return MACHINE_RESTART;
	return MACHINE_LIVE;
}
