/* SPDX-License-Identifier: GPL-2.0 */
/* Groups that no command made: their members come from IGMP and MLD. */
#ifndef SRMCAST_MCASTD_LEARN_H
#define SRMCAST_MCASTD_LEARN_H

#include <jansson.h>

#include "mcastd/daemon.h"
#include "membership/querier.h"

/* Listen to every host. The stored groups must be in force. */
int learn_start(struct daemon *daemon, struct error *err);

struct encoding learned_encoding(const struct daemon *daemon);

/* The members that want what @source sends; to be freed. */
struct hosts learn_audience(const struct daemon *daemon, const struct group *group, u32 source);

/* A group for a first sender. Every host is a member of an automatic one, while anyone sends. */
struct group *learn_new_group(struct daemon *daemon, const struct group_id *id);

/* Count what a host is denied, and tell of it now and then. */
void learn_refuse(struct daemon *daemon, u32 host, const char *reason);

/* A command has deleted this group: go by what the hosts have said of it. */
void learn_again(struct daemon *daemon, const struct group_id *id);

/* Reports of this host's may have been lost. */
void learn_ask(struct daemon *daemon, u32 host);

/* Free a learned group that is no longer of use. */
void learn_forget_if_unused(struct daemon *daemon, struct group *group);

json_t *learn_report_host(struct daemon *daemon, u32 host);
json_t *learn_report_filter(const struct topo *topo, const struct member_filter *filter);

#endif
