// SPDX-License-Identifier: GPL-2.0
#include "api/report.h"
#include "api/metrics.h"

/* One sample for each row of a table; or, if the key holds an object, for each of its reasons. */
struct family {
	const char *table, *key;
	const char *name, *help;
};

static const struct family families[] = {
	{ "hosts", "sent", "host_sent_packets_total", "Packets that applications sent." },
	{ "hosts", "received", "host_received_packets_total", "Packets from the fabric." },
	{ "hosts", "delivered", "host_delivered_packets_total", "Packets given to applications." },
	{ "hosts", "drops", "host_dropped_packets_total", "Packets that a host dropped." },
	{ "switches", "entries", "switch_entries", "Table entries in use." },
	{ "ports", "rx_packets", "port_received_packets_total", "Packets that came by a port." },
	{ "ports", "rx_bytes", "port_received_bytes_total", "Bytes that came by a port." },
	{ "ports", "tx_packets", "port_sent_packets_total", "Copies that left by a port." },
	{ "ports", "tx_bytes", "port_sent_bytes_total", "Bytes that left by a port." },
	{ "ports", "drops", "port_dropped_packets_total", "Packets and copies dropped at a port." },
	{ "groups", "sent_packets", "group_sent_packets_total", "Packets that sources sent." },
	{ "groups", "sent_bytes", "group_sent_bytes_total", "Bytes that sources sent." },
	{ "groups", "delivered_packets", "group_delivered_packets_total",
	  "Packets delivered, over all members." },
	{ "groups", "delivered_bytes", "group_delivered_bytes_total",
	  "Bytes delivered, over all members." },
};

static const char *const labels[] = { "node", "ifname", "peer", "group", "tenant" };

static void put_label(FILE *out, char before, const char *name, const char *value)
{
	fprintf(out, "%c%s=\"", before, name);
	for (; *value; value++) {
		if (*value == '\n')
			fputs("\\n", out);
		else
			fprintf(out, strchr("\"\\", *value) ? "\\%c" : "%c", *value);
	}
	fputc('"', out);
}

static void put_sample(FILE *out, const char *name, const char *fabric, json_t *row,
		       const char *reason, json_t *value)
{
	fprintf(out, "srmcast_%s", name);
	put_label(out, '{', "fabric", fabric);
	for (size_t i = 0; i < ARRAY_SIZE(labels); i++) {
		json_t *label = json_object_get(row, labels[i]);

		if (json_is_string(label))
			put_label(out, ',', labels[i], json_string_value(label));
		else if (json_is_integer(label))
			fprintf(out, ",%s=\"%llu\"", labels[i], number_at(row, labels[i]));
	}
	if (reason)
		put_label(out, ',', "reason", reason);
	fprintf(out, "} %" JSON_INTEGER_FORMAT "\n", json_integer_value(value));
}

static void put_family(FILE *out, const struct family *family, const char *fabric, json_t *rows)
{
	json_t *row, *count;
	const char *reason;
	size_t i;

	fprintf(out, "# HELP srmcast_%1$s %2$s\n# TYPE srmcast_%1$s %3$s\n", family->name,
		family->help, strstr(family->name, "_total") ? "counter" : "gauge");
	json_array_foreach(rows, i, row) {
		json_t *value = json_object_get(row, family->key);

		if (json_is_integer(value))
			put_sample(out, family->name, fabric, row, NULL, value);
		json_object_foreach(value, reason, count)
			put_sample(out, family->name, fabric, row, reason, count);
	}
}

char *metrics_format(const char *fabric, json_t *stats, json_t *groups)
{
	size_t size;
	char *text;
	FILE *out = xmemopen(&text, &size);

	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		const char *table = families[i].table;

		put_family(out, &families[i], fabric,
			   strcmp(table, "groups") != 0 ? json_object_get(stats, table) : groups);
	}
	xmemclose(out);
	return text;
}
