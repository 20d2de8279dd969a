// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/draw.h"

static void put_quoted(FILE *out, const char *text)
{
	fputc('"', out);
	for (; *text; text++) {
		if (*text == '&')
			fputs("&amp;", out);
		else
			fprintf(out, strchr("\"\\", *text) ? "\\%c" : "%c", *text);
	}
	fputc('"', out);
}

static void put_dot_link(FILE *out, const struct picture *picture, u32 node, u32 port)
{
	const struct stroke *stroke = picture_stroke(picture, node, port);
	u32 peer = topo_port(picture->topo, node, port)->peer;
	const char *colour = stroke->useful ? COLOUR_TREE : COLOUR_EXTRA;
	char label[32];

	if (!stroke->copies && !picture_is_idle(picture, node, port))
		return;
	/* From the higher number to the lower, which puts cores on top and hosts below. */
	fputc('\t', out);
	put_quoted(out, picture->topo->name[MAX(node, peer)]);
	fputs(" -> ", out);
	put_quoted(out, picture->topo->name[MIN(node, peer)]);
	if (stroke->copies)
		fprintf(out,
			" [dir=%s, color=\"%s\", fontcolor=\"%s\", penwidth=2.5, label=\"%s\"%s]",
			node > peer ? "forward" : "back", colour, colour,
			stroke_label(stroke, label), stroke->useful ? "" : ", style=dashed");
	fputs(";\n", out);
}

void draw_dot(FILE *out, const struct picture *picture)
{
	const struct topo *topo = picture->topo;

	fputs("digraph srmcast {\n\tlabel=", out);
	put_quoted(out, picture->title);
	fputs(";\n\tnode [style=filled];\n\tedge [dir=none, color=\"" COLOUR_IDLE "\"];\n", out);
	for (u32 node = 0; node < topo->nodes; node++) {
		const struct look *look = &role_looks[picture->role[node]];

		fputc('\t', out);
		put_quoted(out, topo->name[node]);
		fprintf(out, " [shape=%s, fillcolor=\"%s\", color=\"%s\", fontcolor=\"%s\"];\n",
			topo_is_host(topo, node) ? "ellipse" : "box", look->fill, look->stroke,
			look->text);
	}
	for (u32 node = 0; node < topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(topo, node); port++)
			put_dot_link(out, picture, node, port);
	}
	fputs("}\n", out);
}
