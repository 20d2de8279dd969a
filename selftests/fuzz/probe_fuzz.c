// SPDX-License-Identifier: GPL-2.0
/*
 * The probes of the machine h1, with no dataplane. "KEY VALUE" is a record from the store, "KEY"
 * deletes one, and an empty line lets a second pass. "probe WORDS" is a command, and "frame BYTES"
 * comes off the link to an endpoint. A group's last byte is its scheme. This needs root.
 */
#include "script.h"

#include <sys/random.h>

#include "cluster/site.h"
#include "probe/frames.h"
#include "probe/internal.h"
#include "scheme/planning.h"
#include "util/base64.h"

static struct planning planning;
static struct prober_config config;
static struct prober *prober;
static struct assembly assembly;
static u64 draws;

typeof(getrandom) __wrap_getrandom;

/* So that an input can answer its own probes: their tokens are 1, 2 and so on. */
ssize_t __wrap_getrandom(void *buffer, size_t size, unsigned int flags UNUSED)
{
	u64 value = htobe64(++draws);

	memcpy(memset(buffer, 0, size), &value, MIN(size, sizeof(value)));
	return size;
}

static const struct fabric *get_fabric(void *data UNUSED, struct error *err UNUSED)
{
	return planning.fabric;
}

static int get_flow(void *data UNUSED, const struct group_id *group, u32 source, bool sends UNUSED,
		    struct flow *flow, struct error *err)
{
	struct encoding encoding = encoding_default;
	struct plan_request request = { .source = source == NO_NODE ? 0 : source,
					.members = &flow->members,
					.encoding = &encoding };

	encoding.scheme = group->address.s6_addr[15] % SRM_SCHEME_COUNT;
	encoding.degree = 2;
	flow->planner = planning.planner;
	return hosts_parse(planning.fabric->topo, "all", &flow->members, err) ?:
		       planner_plan(planning.planner, &request, &flow->plan, err);
}

static void put(void *data UNUSED, const char *key, json_t *record)
{
	prober_record(prober, key, record);
	json_decref(record);
}

static void command(const char *text)
{
	char *words = xasprintf("%s", text), *reply;
	struct args all = fuzz_words(words), args = all;
	size_t size;
	struct call call = { .result = xmemopen(&reply, &size) };
	struct error err;

	if (prober_command(prober, &call, &args, &err))
		check_error(&err);
	xmemclose(call.result);
	free(reply);
	free(all.word);
	free(words);
}

static void take_frame(const char *text)
{
	struct probes probes = {};
	u8 frame[256] = {};
	size_t size = 0;
	u8 *bytes = base64_decode(text, &size);

	if (!bytes)
		return;
	size = MIN(size, sizeof(frame));
	memcpy(frame, bytes, size);
	probes.group.address.s6_addr16[5] = frame[ETH_HLEN] >> 4 == 4 ? 0xffff : 0;
	frames_assemble(&assembly, &probes, frame, size);
	check(assembly.size <= sizeof(assembly.bytes));
	free(bytes);
}

static void line(const char *word, const char *text)
{
	char result[32];

	if (!*word) {
		script_ms += 1000;
		prober->timer.ready(&prober->timer);
		snprintf(result, sizeof(result), "result %llu", prober->last_id);
		command(result);
	} else if (text && !strcmp(word, "probe")) {
		command(text);
	} else if (text && !strcmp(word, "frame")) {
		take_frame(text);
	} else {
		put(NULL, word, text ? json_loads(text, 0, NULL) : NULL);
	}
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	static const struct prober_ops ops = { .fabric = get_fabric, .flow = get_flow, .put = put };
	static struct fabric *fabric;
	struct link loopback = { .ifindex = SRM_LOOPBACK_IFINDEX };
	struct machine_config machine = { .dev = "lo", .name = "h1", .address = "0.0.0.0" };
	struct devices devices = { .ports = 1, .port = &loopback };
	struct error err;

	check(!geteuid());
	fuzz_isolate();
	json_object_seed(1);
	fabric = fuzz_fabric("leaf-spine spines 1 leaves 2 hosts 2");
	check(!planning_init(&planning, fabric->topo, 16, &err));
	devices.netns = own_netns();
	devices.app_ifindex = devices.stub_ifindex = loopback.ifindex;
	config =
		(struct prober_config){ .site = machine_site_new(&devices, &machine), .ops = &ops };
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error err;

	draws = 0;
	assembly.size = 0;
	prober = prober_new(&config, &err);
	check(prober);
	script_run(data, size, line);
	line("", NULL);
	prober_free(prober);
	return 0;
}
