// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "mcastctl/draw.h"

#define LETTER_WIDTH 6.8 /* of the monospaced font */
#define NODE_HEIGHT 24
#define LABEL_HEIGHT 14
#define MARGIN 16
#define TITLE_HEIGHT 36
#define LEGEND_HEIGHT 56
#define LEGEND_WIDTH 720

struct label {
	struct point at;
	double width;
};

struct canvas {
	FILE *out;
	const struct picture *picture;
	const struct point *at;
	struct label *label; /* those so far */
	u32 labels;
};

static void put_text(FILE *out, const char *text)
{
	for (; *text; text++) {
		if (strchr("<>&\"'", *text))
			fprintf(out, "&#%d;", *text);
		else
			fputc((unsigned char)*text < ' ' ? '?' : *text, out);
	}
}

static double box_width(const char *name)
{
	return MAX((double)strlen(name) * LETTER_WIDTH + 12, 32);
}

static void put_box(FILE *out, struct point at, const char *name, u32 role, bool round)
{
	const struct look *look = &role_looks[role];

	fprintf(out,
		"<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%d\" rx=\"%d\" fill=\"%s\" stroke=\"%s\"/>"
		"<text x=\"%.1f\" y=\"%.1f\" fill=\"%s\">",
		at.x - box_width(name) / 2, at.y - NODE_HEIGHT / 2.0, box_width(name), NODE_HEIGHT,
		round ? NODE_HEIGHT / 2 : 3, look->fill, look->stroke, at.x, at.y + 4, look->text);
	put_text(out, name);
	fputs("</text>\n", out);
}

static void put_line(FILE *out, const char *class, struct point from, struct point to)
{
	fprintf(out, "<path class=\"%s\" d=\"M%.1f %.1fL%.1f %.1f\"/>\n", class, from.x, from.y,
		to.x, to.y);
}

static struct point between(struct point from, struct point to, double share)
{
	return (struct point){ from.x + (to.x - from.x) * share, from.y + (to.y - from.y) * share };
}

/* Where a line from @from meets the box of @node, so that its arrow can be seen. */
static struct point edge_of(const struct canvas *canvas, u32 node, struct point from)
{
	struct point at = canvas->at[node];
	double across = fabs(at.x - from.x) / (box_width(canvas->picture->topo->name[node]) / 2);
	double down = fabs(at.y - from.y) / (NODE_HEIGHT / 2.0);

	return between(at, from, 1 / fmax(fmax(across, down), 1));
}

static void put_idle(struct canvas *canvas, u32 node, u32 port, u32 peer)
{
	if (picture_is_idle(canvas->picture, node, port))
		put_line(canvas->out, "idle", canvas->at[node], canvas->at[peer]);
}

static void put_arrow(struct canvas *canvas, u32 node, u32 port, u32 peer)
{
	const struct stroke *stroke = picture_stroke(canvas->picture, node, port);
	struct point from = canvas->at[node], tip = edge_of(canvas, peer, from);
	double length = fmax(hypot(tip.x - from.x, tip.y - from.y), 1);

	/* The line stops within the arrow's head. */
	if (stroke->copies)
		put_line(canvas->out, stroke->useful ? "tree" : "extra", from,
			 between(tip, from, 7 / length));
}

static bool is_covered(const struct canvas *canvas, const struct label *label)
{
	for_each_item(other, canvas->label, canvas->labels) {
		if (fabs(other->at.y - label->at.y) < LABEL_HEIGHT &&
		    fabs(other->at.x - label->at.x) < (other->width + label->width) / 2)
			return true;
	}
	return false;
}

/* At @share of the way if that is free, or else at the first place that is. */
static void place_label(struct canvas *canvas, struct point from, struct point to, double share,
			struct label *label)
{
	const double shares[] = { share, 0.6, 0.45, 0.3, 0.75, share };

	for (size_t i = 0; i < ARRAY_SIZE(shares); i++) {
		label->at = between(from, to, shares[i]);
		if (!is_covered(canvas, label))
			break;
	}
	APPEND(canvas->label, canvas->labels, *label);
}

static void put_label(struct canvas *canvas, u32 node, u32 port, u32 peer)
{
	const struct picture *picture = canvas->picture;
	const struct stroke *stroke = picture_stroke(picture, node, port);
	u32 peer_port = topo_port(picture->topo, node, port)->peer_port;
	/* On a link that is used both ways, each label is near its own arrow's head. */
	bool near_head = picture_stroke(picture, peer, peer_port)->copies ||
			 topo_is_host(picture->topo, peer);
	char text[32];
	struct label label = { .width = (double)strlen(stroke_label(stroke, text)) * LETTER_WIDTH +
					4 };

	if (!*text)
		return;
	place_label(canvas, canvas->at[node], canvas->at[peer], near_head ? 0.6 : 0.45, &label);
	fprintf(canvas->out,
		"<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%d\" rx=\"3\" fill=\"#fff\"/>"
		"<text x=\"%.1f\" y=\"%.1f\" fill=\"%s\">%s</text>\n",
		label.at.x - label.width / 2, label.at.y - LABEL_HEIGHT / 2.0, label.width,
		LABEL_HEIGHT, label.at.x, label.at.y + 4,
		stroke->useful ? COLOUR_TREE : COLOUR_EXTRA, text);
}

static void put_ports(struct canvas *canvas, void (*put)(struct canvas *, u32, u32, u32))
{
	const struct topo *topo = canvas->picture->topo;

	for (u32 node = 0; node < topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(topo, node); port++)
			put(canvas, node, port, topo_port(topo, node, port)->peer);
	}
}

static void put_key(FILE *out, const char *class, double x, double y, const char *text)
{
	put_line(out, class, (struct point){ x, y }, (struct point){ x + 26, y });
	fprintf(out, "<text class=\"key\" x=\"%.1f\" y=\"%.1f\">%s</text>\n", x + 40, y + 4, text);
}

static bool has_extras(const struct picture *picture)
{
	for (u32 i = 0; i < picture->topo->first_port[picture->topo->nodes]; i++) {
		if (picture->stroke[i].copies && !picture->stroke[i].useful)
			return true;
	}
	return false;
}

/* Under a line, or its boxes would read as the labels of the hosts above them. */
static void put_legend(FILE *out, const struct picture *picture, struct point page)
{
	double y = page.y - MARGIN - NODE_HEIGHT / 2.0;

	put_line(out, "idle", (struct point){ MARGIN, y - NODE_HEIGHT },
		 (struct point){ page.x - MARGIN, y - NODE_HEIGHT });
	put_box(out, (struct point){ MARGIN + 27, y }, "source", ROLE_SOURCE, true);
	put_box(out, (struct point){ MARGIN + 92, y }, "member", ROLE_MEMBER, true);
	put_key(out, "tree", MARGIN + 140, y, "a copy, and the bytes of its header");
	if (has_extras(picture))
		put_key(out, "extra", MARGIN + 440, y, "a copy that reaches no member");
}

static void put_style(FILE *out, const char *class, const char *colour, const char *more)
{
	fprintf(out,
		"<marker id=\"%1$s\" viewBox=\"0 0 10 10\" refX=\"3\" refY=\"5\" markerWidth=\"4\" "
		"markerHeight=\"4\" orient=\"auto\"><path d=\"M0 0L10 5L0 10z\" fill=\"%2$s\"/></marker>\n"
		"<style>.%1$s{stroke:%2$s;stroke-width:2.5;marker-end:url(#%1$s)%3$s}</style>\n",
		class, colour, more);
}

static void put_head(FILE *out, const char *title, struct point page)
{
	fprintf(out,
		"<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%1$.0f\" height=\"%2$.0f\" "
		"viewBox=\"0 0 %1$.0f %2$.0f\" font-family=\"DejaVu Sans Mono,Menlo,Consolas,monospace\" "
		"font-size=\"11\" text-anchor=\"middle\">\n"
		"<style>.idle{stroke:" COLOUR_IDLE
		"}.key{text-anchor:start;fill:#30363d}</style>\n",
		page.x, page.y);
	put_style(out, "tree", COLOUR_TREE, "");
	put_style(out, "extra", COLOUR_EXTRA, ";stroke-dasharray:5 3");
	fprintf(out,
		"<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n"
		"<text class=\"key\" x=\"%d\" y=\"%d\" font-weight=\"bold\">",
		MARGIN, MARGIN + 10);
	put_text(out, title);
	fputs("</text>\n", out);
}

void draw_svg(FILE *out, const struct picture *picture)
{
	const struct topo *topo = picture->topo;
	struct canvas canvas = { out, picture };
	struct point size, page, *at;
	double width = DRAW_SPACING;

	for (u32 node = 0; node < topo->nodes; node++)
		width = MAX(width, box_width(topo->name[node]) + 6);
	canvas.at = at = draw_layout(topo, width, &size);
	page.x = MAX(size.x + width, (double)strlen(picture->title) * LETTER_WIDTH) + 2 * MARGIN;
	page.x = MAX(page.x, picture->has_flow * LEGEND_WIDTH);
	page.y = size.y + NODE_HEIGHT + TITLE_HEIGHT + picture->has_flow * LEGEND_HEIGHT +
		 2 * MARGIN;

	put_head(out, picture->title, page);
	fprintf(out, "<g transform=\"translate(%.1f %d)\">\n", (page.x - size.x) / 2,
		MARGIN + TITLE_HEIGHT + NODE_HEIGHT / 2);
	put_ports(&canvas, put_idle);
	put_ports(&canvas, put_arrow);
	put_ports(&canvas, put_label);
	for (u32 node = 0; node < topo->nodes; node++)
		put_box(out, at[node], topo->name[node], picture->role[node],
			topo_is_host(topo, node));
	fputs("</g>\n", out);
	if (picture->has_flow)
		put_legend(out, picture, page);
	fputs("</svg>\n", out);
	free(canvas.label);
	free(at);
}
