/* SPDX-License-Identifier: GPL-2.0 */
/* What the `group` commands do. */
#ifndef SRMCAST_MCASTD_GROUPS_H
#define SRMCAST_MCASTD_GROUPS_H

#include "api/group_command.h"
#include "mcastd/transaction.h"

int groups_change(struct transaction *transaction, const struct group_command *command,
		  struct error *err);

/* Write a JSON array, a group at a time: all of them at once could be very large. */
int groups_show(struct daemon *daemon, const struct group_command *command, FILE *out,
		struct error *err);

#endif
