/* SPDX-License-Identifier: GPL-2.0 */
/* Which hosts a source filter admits. Plans are per host, and filters name addresses. */
#ifndef SRMCAST_MCASTD_AUDIENCE_H
#define SRMCAST_MCASTD_AUDIENCE_H

#include "dataplane/site.h"
#include "core/group.h"

struct address_book;

struct address_book *address_book_new(const struct site *site);

/* Whether @host is a member that may want what @source sends. */
bool audience_admits(const struct address_book *book, const struct group *group, u32 host,
		     u32 source);

#endif
