// SPDX-License-Identifier: GPL-2.0
#include "api/group_change.h"

#include "scheme/planner.h"

int group_missing(const struct group_id *id, struct error *err)
{
	char address[INET6_ADDRSTRLEN];

	return fail(err, "there is no group %s; make it with group add, or see group show",
		    group_address_format(&id->address, address));
}

bool group_command_selects(const struct group_command *command, const struct group_id *id)
{
	return (!command->has_tenant || command->id.tenant == id->tenant) &&
	       (!command->has_address || IN6_ARE_ADDR_EQUAL(&command->id.address, &id->address));
}

static int add(const struct topo *topo, const struct group_command *command, struct group **group,
	       struct error *err)
{
	char address[INET6_ADDRSTRLEN];
	struct group *new;

	if (*group && !(*group)->learned)
		return fail(err, "group %s exists; change it with group join, leave or set",
			    group_address_format(&command->id.address, address));
	group_free(*group);
	*group = new = xcalloc(1, sizeof(*new));
	new->id = command->id;
	new->encoding = command->encoding;
	if (hosts_parse(topo, command->members, &new->members, err) ||
	    (command->sources && hosts_parse(topo, command->sources, &new->sources, err)))
		return -1;
	return planner_check(topo, &command->encoding, err);
}

static int change_members(const struct topo *topo, const struct group_command *command,
			  struct group *group, struct error *err)
{
	struct hosts named = {}, before = group->members;

	if (hosts_parse(topo, command->members, &named, err))
		return -1;
	group->members =
		(command->verb == GROUP_JOIN ? hosts_union : hosts_without)(&before, &named);
	hosts_free(&before);
	hosts_free(&named);
	return 0;
}

int group_change(const struct topo *topo, const struct group_command *command, struct group **group,
		 struct error *err)
{
	char address[INET6_ADDRSTRLEN];

	if (command->verb == GROUP_ADD)
		return add(topo, command, group, err);
	if (!*group || ((*group)->learned && !(*group)->members.count))
		return group_missing(&command->id, err);
	if ((*group)->learned && command->verb != GROUP_SET)
		return fail(
			err,
			"the members of group %s are learned from its hosts; take it over with group add",
			group_address_format(&command->id.address, address));

	switch (command->verb) {
	case GROUP_SET:
		encoding_merge(&(*group)->encoding, &command->encoding, command->encoding_given);
		return planner_check(topo, &(*group)->encoding, err);
	case GROUP_DEL:
		group_free(*group);
		*group = NULL;
		return 0;
	default:
		return change_members(topo, command, *group, err);
	}
}
