// SPDX-License-Identifier: GPL-2.0
/* Tables of packets through the switch's TC and XDP programs. */
#include <gmp.h>
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include "support/table.h"
#include "support/testbed.h"

#define HOP_LIMIT 2

struct row {
	const char *what;
	u32 scheme;
	u32 port; /* of arrival */
	const char *header;
	/* The scheme's bytes that leave by each port; NULL if nothing does. */
	const char *out[SRM_PORTS_MAX];
	u32 drop;
	u32 tenant;
	const char *packet;

	/* Damage: the length that the frame is cut to, and bytes written at an offset. */
	u32 cut;
	u32 at;
	const char *write;

	bool foreign; /* it goes on untouched and uncounted */
	bool dead;    /* port 0 is down, and loses a copy */
};

#define NESTED SRM_SCHEME_NESTED
#define RULES SRM_SCHEME_RULES
#define BLOOM SRM_SCHEME_BLOOM
#define TABLE SRM_SCHEME_TABLE
#define CRT SRM_SCHEME_CRT
#define DROP(reason) .drop = SRM_DROP_##reason

#define FULL_FILTER "000000 00 ffffffff"

/*
 * At leaf1 of a fat-tree with k = 4. Ports 0 and 1 lead to h1 and h2, 2 and 3 to spines. Its key is
 * whatever the fabric assigns, so the rows of crt are made below. It has entry 7, for ports 1 and 3.
 */
static const struct row leaf_rows[] = {
	{ "nested: no bytes name every host", NESTED, 2, "", { "", "" } },
	{ "nested: a list of one host", NESTED, 2, "01", { [1] = "" } },
	{ "nested: a list's child gets the rest",
	  NESTED,
	  0,
	  "01 03 aabb",
	  { [1] = "", [3] = "aabb" } },
	{ "nested: a fan of equal parts", NESTED, 0, "81 0203 aa bb", { [2] = "aa", [3] = "bb" } },
	{ "nested: a bitmap with lengths of 2 bits",
	  NESTED,
	  0,
	  "d0 0e 40 aa bbcc",
	  { [1] = "", "aa", "bbcc" } },
	{ "nested: an empty part before a long one",
	  NESTED,
	  0,
	  "e0 0c 00 aabbcc",
	  { [2] = "", "aabbcc" } },
	{ "nested: a port named twice gets one copy", NESTED, 2, "01 01", { [1] = "" } },
	{ "nested: the arrival port is left out", NESTED, 0, "00 01", { [1] = "" } },
	{ "nested: only the arrival port", NESTED, 2, "02 00", DROP(NO_PORT) },
	{ "nested: ports past the end", NESTED, 0, "8f 02", DROP(MALFORMED) },
	{ "nested: a part past the end", NESTED, 0, "d0 0c c0 aa", DROP(MALFORMED) },

	{ "rules: up, to the leaf's own host", RULES, 0, "02", { [1] = "" } },
	{ "rules: up, the leaf's section is popped",
	  RULES,
	  0,
	  "06 aabb",
	  { [1] = "", [3] = "aabb" } },
	{ "rules: down, by the rule with its name", RULES, 2, "44 8c", { "", "" } },
	{ "rules: down, by the default", RULES, 2, "01 08", { [1] = "" } },
	{ "rules: down, its rule before the default", RULES, 2, "45 24 02", { "" } },
	{ "rules: down, with another's rule only", RULES, 2, "44 dc", DROP(NO_RULE) },
	{ "rules: down, by its entry", RULES, 3, "02 00 000007", { [1] = "" } },
	{ "rules: a section past the end", RULES, 2, "44", DROP(MALFORMED) },
	{ "rules: no bytes", RULES, 0, "", DROP(MALFORMED) },

	{ "bloom: a full filter goes away from h1",
	  BLOOM,
	  0,
	  FULL_FILTER,
	  { [1] = FULL_FILTER, FULL_FILTER, FULL_FILTER } },
	{ "bloom: from h16 it goes only down",
	  BLOOM,
	  2,
	  "00000f 00 ff",
	  { "00000f 00 ff", "00000f 00 ff" } },
	{ "bloom: an empty filter", BLOOM, 0, "000000 00 00000000", DROP(NO_PORT) },
	{ "bloom: a source that is no host", BLOOM, 0, "000100 00 ff", DROP(NO_ENTRY) },
	{ "bloom: no filter", BLOOM, 0, "000000 00", DROP(MALFORMED) },

	{ "table: switches get the id, and hosts nothing",
	  TABLE,
	  0,
	  "000007",
	  { [1] = "", [3] = "000007" } },
	{ "table: the arrival port is left out", TABLE, 3, "000007", { [1] = "" } },
	{ "table: an unknown id", TABLE, 0, "000008", DROP(NO_ENTRY) },
	{ "table: an id of 2 bytes", TABLE, 0, "0007", DROP(MALFORMED) },

	{ "crt: a number below the key is the bitmap", CRT, 0, "06", { [1] = "06", "06" } },
	{ "crt: zero", CRT, 0, "0000", DROP(NO_PORT) },

	{ "an IPv6 packet is carried as it is",
	  NESTED,
	  0,
	  "01 02 aa",
	  { [1] = "", "aa" },
	  .packet = UDP_IPV6 },
	{ "the tenant is kept", NESTED, 2, "", { "", "" }, .tenant = 0xabcdef },

	{ "a hop limit of 0", NESTED, 2, "", DROP(HOP_LIMIT), .at = 46, "00" },
	{ "a hop limit past any detour", NESTED, 2, "", DROP(HOP_LIMIT), .at = 46, "0a" },
	{ "version 2", NESTED, 2, "", DROP(VERSION), .at = 42, "20" },
	{ "an unknown scheme", 99, 2, "", DROP(SCHEME) },
	{ "a scheme that switches do not forward", SRM_SCHEME_UNICAST, 2, "", DROP(SCHEME) },
	{ "cut after the IP header", NESTED, 2, "01", DROP(TRUNCATED), .cut = 34 },
	{ "cut in the base header", NESTED, 2, "01", DROP(TRUNCATED), .cut = 49 },
	{ "cut in the scheme's bytes", NESTED, 0, "03 aabbcc", DROP(TRUNCATED), .cut = 52 },
	{ "cut by its last byte", NESTED, 2, "", DROP(TRUNCATED), .cut = 81 },
	{ "no room for a packet", NESTED, 2, "", DROP(TRUNCATED), .packet = "4500 0004" },
	{ "a length past the frame", NESTED, 2, "", DROP(TRUNCATED), .at = 44, "0100" },
	{ "a length past the limit", NESTED, 2, "", DROP(MALFORMED), .at = 44, "0801" },
	{ "an IP length shorter than the headers", NESTED, 2, "", DROP(TRUNCATED), .at = 16,
	  "0010" },
	{ "IP options", NESTED, 2, "", DROP(MALFORMED), .at = 14, "46" },
	{ "a fragment", NESTED, 2, "", DROP(MALFORMED), .at = 20, "2000" },
	{ "another UDP port", NESTED, 2, "", DROP(MALFORMED), .at = 36, "0035" },

	{ "unicast is left to routing", NESTED, 2, "", .foreign = true, .at = 30, "0a000003" },
	{ "IGMP is left alone", NESTED, 2, "", .foreign = true, .at = 23, "02" },
	{ "ARP is left alone", NESTED, 2, "", .foreign = true, .at = 12, "0806" },
};

struct trial {
	const char *topology;
	enum hook hook;
	const struct row *row;
};

static void hold_entry(struct testbed *testbed)
{
	struct plan_entry entry = { testbed->node, { { 1 << 1 | 1 << 3 } } };
	struct plan_copy copy = { .entries = 1, .entry = &entry, .tree_id = 7 };
	struct error err;

	if (dataplane_hold_entries(testbed->dataplane, &(struct plan){ .copies = 1, .copy = &copy },
				   &err))
		fail_msg("%s", err.text);
}

static void make_frame(struct frame *frame, const struct row *row, const char *header, u8 hop_limit)
{
	frame_encapsulated(frame, &(struct encapsulation){ row->scheme, hop_limit, row->tenant,
							   header, row->packet });
}

static void make_input(struct frame *frame, const struct row *row)
{
	u32 length;

	make_frame(frame, row, row->header, HOP_LIMIT);
	length = row->cut ?: frame->length;
	frame->length = row->at;
	frame_append(frame, row->write ?: "");
	frame->length = length;
}

static void check_counters(const struct row *row, u32 length, const struct outcome *outcome)
{
	for (u32 port = 0; port < SRM_PORTS_MAX; port++) {
		struct srm_port_counters expected = {};
		struct frame copy;

		if (port == row->port && !row->foreign) {
			expected =
				(struct srm_port_counters){ .rx_packets = 1, .rx_bytes = length };
			expected.drops[row->drop] = row->drop != SRM_FORWARD;
		} else if (row->dead && port == 0) {
			expected.drops[SRM_DROP_LINK_DOWN] = 1;
		} else if (row->out[port]) {
			make_frame(&copy, row, row->out[port], 0);
			expected.tx_packets = 1;
			expected.tx_bytes = copy.length;
		}
		counters_check(&outcome->port[port], &expected, port);
	}
}

/* TC leaves its last copy in @last, and the counters tell which port that is for. */
static void check_copies(const struct row *row, const struct frame *last)
{
	struct srm_ports served = {};
	struct frame copy, expected;

	for (int port; (port = testbed_take(&copy)) >= 0; srm_ports_add(&served, port)) {
		if (!row->out[port] || srm_ports_has(&served, port))
			fail_msg("port %d sent a copy too many", port);
		make_frame(&expected, row, row->out[port], HOP_LIMIT - 1);
		frame_check(&copy, &expected, "a copy");
	}
	for (u32 port = 0; port < SRM_PORTS_MAX; port++) {
		if (!row->out[port] || srm_ports_has(&served, port))
			continue;
		if (!last)
			fail_msg("port %u sent no copy", port);
		make_frame(&expected, row, row->out[port], HOP_LIMIT - 1);
		frame_check(last, &expected, "the last copy");
		last = NULL;
	}
	assert_null(last);
}

static int expected_verdict(const struct row *row, bool xdp)
{
	if (row->foreign)
		return xdp ? XDP_PASS : TC_ACT_UNSPEC;
	if (row->drop)
		return xdp ? XDP_DROP : TC_ACT_SHOT;
	return xdp ? XDP_REDIRECT : TC_ACT_REDIRECT;
}

static void run_trial(void **state)
{
	const struct trial *trial = *state;
	const struct row *row = trial->row;
	struct testbed *testbed = testbed_get(trial->topology, "leaf1");
	bool xdp = trial->hook == HOOK_XDP;
	static struct outcome outcome;
	struct frame input;
	u32 copies = 0;

	for (u32 port = 0; port < SRM_PORTS_MAX; port++)
		copies += !!row->out[port];
	hold_entry(testbed);
	if (row->dead) {
		testbed_cut(testbed, 0);
		/* A port that does not exist must not count: any dead one slows every frame. */
		assert_int_equal(testbed_dead_ports(testbed).word[0], 1);
		assert_int_equal(testbed_dead_ports(testbed).word[1], 0);
	}
	make_input(&input, row);
	testbed_run(testbed, trial->hook, row->port, &input, xdp || !copies ? 0 : copies - 1,
		    &outcome);
	assert_int_equal(outcome.verdict, expected_verdict(row, xdp));
	if (row->foreign)
		frame_check(&outcome.frame, &input, "the frame");
	/* XDP's copies are made by a devmap, which a test run does not reach. */
	if (xdp && copies)
		testbed_send(testbed, row->port, &input, copies, &outcome);
	check_counters(row, input.length, &outcome);
	check_copies(row, !xdp && copies ? &outcome.frame : NULL);
}

static void add(const char *topology, const struct row *row)
{
	struct trial trial = { topology, HOOK_TC_INGRESS, xmemdup(row, sizeof(*row)) };

	table_add(run_trial, xmemdup(&trial, sizeof(trial)), "tc", row->what);
	trial.hook = HOOK_XDP;
	if (row->cut && row->cut < SRM_FRAME_LEN) {
		struct row passed = *row;

		/* XDP leaves it to TC. */
		passed.foreign = true;
		trial.row = xmemdup(&passed, sizeof(passed));
	}
	table_add(run_trial, xmemdup(&trial, sizeof(trial)), "xdp", row->what);
}

/* A random multiple of leaf1's key, plus the bitmap of every @step-th port, in @bytes bytes. */
static void add_crt(const char *topology, u32 bytes, u32 step)
{
	struct topo *topo = testbed_topo(topology);
	u32 leaf = topo_find(topo, "leaf1"), ports = topo_degree(topo, leaf);
	struct row row = { xasprintf("crt: %u bytes on %u ports", bytes, ports), CRT, 1 };
	struct error err;
	struct fabric *fabric = fabric_new(topo, NULL, &err);
	char *header, *decimal = fabric_key(fabric, leaf);
	gmp_randstate_t random;
	mpz_t number, key;

	mpz_init_set_str(key, decimal, 10);
	mpz_init(number);
	gmp_randinit_default(random);
	mpz_urandomb(number, random, 8 * bytes - 1);
	mpz_fdiv_q(number, number, key);
	mpz_mul(number, number, key);
	mpz_set_ui(key, 0);
	for (u32 port = ports - 1; port < ports; port -= step)
		mpz_setbit(key, port);
	mpz_add(number, number, key);
	gmp_asprintf(&header, "%0*Zx", 2 * bytes, number);

	row.header = header;
	for (u32 port = 0; port < ports; port++)
		row.out[port] = port != row.port && mpz_tstbit(key, port) ? header : NULL;
	add(topology, &row);
	gmp_randclear(random);
	mpz_clears(number, key, NULL);
	free(decimal);
	fabric_free(fabric);
	topo_free(topo);
}

/* Ports 0 to 126 lead to hosts, and 127 to the spine. */
static void add_widest(const char *topology)
{
	struct row every = { "nested: no bytes name 127 hosts", NESTED, 127, "" };
	static const struct row rows[] = {
		{ "nested: a bitmap of 128 ports",
		  NESTED,
		  1,
		  "cf 01000000 00000080 01000000 000000c0 aa",
		  { "", [63] = "", "", [126] = "", "aa" } },
		{ "rules: a bitmap of 127 ports",
		  RULES,
		  1,
		  "01000000 00000080 01000000 000000c0 aa",
		  { "", [63] = "", "", [126] = "", "aa" } },
	};

	for (u32 port = 0; port < 127; port++)
		every.out[port] = "";
	add(topology, &every);
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
		add(topology, &rows[i]);
	add_crt(topology, SRM_HEADER_MAX, 1);
}

int main(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(leaf_rows); i++)
		add("fat-tree k 4", &leaf_rows[i]);
	add_crt("fat-tree k 4", 33, 1);
	add_crt("leaf-spine spines 1 leaves 2 hosts 103", 212, 3);
	add_crt("leaf-spine spines 1 leaves 2 hosts 103", 1000, 1);
	add_widest("leaf-spine spines 1 leaves 2 hosts 127");
	add("leaf-spine spines 1 leaves 2 hosts 3", &(struct row){ "a dead link's copy is counted",
								   NESTED,
								   3,
								   "",
								   { [1] = "", "" },
								   .dead = true });
	return table_run();
}
