// SPDX-License-Identifier: GPL-2.0
/* Where nodes go: in rows if the topology has layers, and else round a circle. */
#include <math.h>

#include "mcastctl/draw.h"

#define ROW_HEIGHT 96
#define ROWS_MAX 256

/* Hosts are row 0. A plain graph's switch is as high as its nearest host is far. */
static u32 find_rows(const struct topo *topo, u8 *row)
{
	u32 rows = 1;

	for (bool found = true; found; rows += found) {
		found = false;
		for (u32 node = topo->hosts; node < topo->nodes; node++) {
			for (u32 port = 0; !row[node] && port < topo_degree(topo, node); port++) {
				const struct topo_port *link = topo_port(topo, node, port);
				bool placed = topo_is_host(topo, link->peer) || row[link->peer];
				u32 level = topo->shape.family == TOPO_BCUBE ? link->peer_port :
									       row[link->peer];

				if (placed && level == rows - 1) {
					row[node] = rows;
					found = true;
				}
			}
		}
	}
	return rows;
}

static bool links_within_a_row(const struct topo *topo, const u8 *row)
{
	for (u32 node = 0; node < topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			if (row[topo_port(topo, node, port)->peer] == row[node])
				return true;
		}
	}
	return false;
}

static void place_in_rows(const struct topo *topo, const u8 *row, u32 rows, double width,
			  struct point *at)
{
	u32 count[ROWS_MAX] = {}, placed[ROWS_MAX] = {}, widest = 0;
	double height;

	for (u32 node = 0; node < topo->nodes; node++) {
		count[row[node]]++;
		widest = MAX(widest, count[row[node]]);
	}
	height = MAX(ROW_HEIGHT, widest * width / 12);
	for (u32 node = 0; node < topo->nodes; node++) {
		u32 own = row[node];

		at[node].x = (placed[own]++ + 0.5) * widest * width / count[own];
		at[node].y = (rows - 1 - own) * height;
	}
}

static u32 count_leaves(const struct topo *topo, u32 node)
{
	u32 leaves = 0;

	for (u32 port = 0; port < topo_degree(topo, node); port++)
		leaves += !topo_forwards(topo, topo_port(topo, node, port)->peer);
	return leaves;
}

static struct point polar(double radius, double turns)
{
	return (struct point){ radius * sin(2 * M_PI * turns), -radius * cos(2 * M_PI * turns) };
}

/* Each node that forwards gets a sector, with its hosts outside it. */
static void place_in_circle(const struct topo *topo, double width, struct point *at)
{
	double slots = 0, slot = 0, radius;

	for (u32 node = 0; node < topo->nodes; node++)
		slots += topo_forwards(topo, node) ? MAX(count_leaves(topo, node), 1) + 0.5 : 0;
	if (!slots) { /* two hosts and a cable */
		at[0].x = 3 * width;
		return;
	}
	radius = MAX(slots * width / (2 * M_PI), 3 * width);
	for (u32 node = 0; node < topo->nodes; node++) {
		u32 leaves = count_leaves(topo, node), placed = 0;

		if (!topo_forwards(topo, node))
			continue;
		at[node] = polar(radius, (slot + MAX(leaves, 1) / 2.0) / slots);
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			u32 peer = topo_port(topo, node, port)->peer;

			if (!topo_forwards(topo, peer))
				at[peer] = polar(radius + 1.7 * width,
						 (slot + placed++ + 0.5) / slots);
		}
		slot += MAX(leaves, 1) + 0.5;
	}
}

static struct point move_to_origin(struct point *at, u32 count)
{
	struct point low = at[0], size = {};

	for (u32 i = 0; i < count; i++)
		low = (struct point){ MIN(low.x, at[i].x), MIN(low.y, at[i].y) };
	for (u32 i = 0; i < count; i++) {
		at[i] = (struct point){ at[i].x - low.x, at[i].y - low.y };
		size = (struct point){ MAX(size.x, at[i].x), MAX(size.y, at[i].y) };
	}
	return size;
}

struct point *draw_layout(const struct topo *topo, double width, struct point *size)
{
	struct point *at = xcalloc(topo->nodes, sizeof(*at));
	u8 *row = xcalloc(topo->nodes, sizeof(*row));
	u32 rows = find_rows(topo, row);

	if (links_within_a_row(topo, row))
		place_in_circle(topo, width, at);
	else
		place_in_rows(topo, row, rows, width, at);
	free(row);
	*size = move_to_origin(at, topo->nodes);
	return at;
}
