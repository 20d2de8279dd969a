/* SPDX-License-Identifier: GPL-2.0 */
/* A topology, with what one packet does on it. */
#ifndef SRMCAST_MCASTCTL_DRAW_H
#define SRMCAST_MCASTCTL_DRAW_H

#include "topo/topo.h"

#define DRAW_NODES_MAX 2048 /* in SVG */
#define DRAW_SPACING 46	    /* between neighbouring nodes, in pixels */

#define COLOUR_IDLE "#c9ced6"
#define COLOUR_TREE "#1f63c6"
#define COLOUR_EXTRA "#d9730d"

enum role {
	ROLE_IDLE,
	ROLE_ON_PATH,
	ROLE_MEMBER,
	ROLE_SOURCE,
	ROLE_COUNT
};

struct look {
	const char *fill, *stroke, *text;
};

extern const struct look role_looks[ROLE_COUNT];

/* What leaves by one port. */
struct stroke {
	u32 copies;
	u32 header_bytes; /* the most of any */
	bool useful;	  /* some copy leads to a member */
};

struct picture {
	const struct topo *topo;
	char *title;
	u8 *role;	       /* by node */
	struct stroke *stroke; /* as topo->port */
	bool has_flow;
};

struct point {
	double x, y;
};

/* A place for each node, from (0, 0) to @size, if a node takes @width. To be freed. */
struct point *draw_layout(const struct topo *topo, double width, struct point *size);

void draw_svg(FILE *out, const struct picture *picture);
void draw_dot(FILE *out, const struct picture *picture);

/* What is written beside a stroke: "12 B", or "2 × 12 B". Empty for one copy with no header. */
const char *stroke_label(const struct stroke *stroke, char text[32]);

static inline const struct stroke *picture_stroke(const struct picture *picture, u32 node, u32 port)
{
	return &picture->stroke[picture->topo->first_port[node] + port];
}

/* Whether to draw a link as idle from this end: one end does, if nothing crosses it. */
static inline bool picture_is_idle(const struct picture *picture, u32 node, u32 port)
{
	const struct topo_port *link = topo_port(picture->topo, node, port);

	return node > link->peer && !picture_stroke(picture, node, port)->copies &&
	       !picture_stroke(picture, link->peer, link->peer_port)->copies;
}

#endif
