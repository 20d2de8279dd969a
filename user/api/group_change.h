/* SPDX-License-Identifier: GPL-2.0 */
/* What the `group` commands mean, wherever groups are kept. */
#ifndef SRMCAST_API_GROUP_CHANGE_H
#define SRMCAST_API_GROUP_CHANGE_H

#include "api/group_command.h"
#include "core/group.h"

/* @group is NULL before an add and after a del. It is the caller's to free, also on failure. */
int group_change(const struct topo *topo, const struct group_command *command, struct group **group,
		 struct error *err);

/* Whether `group show` asks for this one. */
bool group_command_selects(const struct group_command *command, const struct group_id *id);

/* Fail, as there is no such group. */
int group_missing(const struct group_id *id, struct error *err);

#endif
