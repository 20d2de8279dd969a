// SPDX-License-Identifier: GPL-2.0
#include "api/group_command.h"

#define FIELD(name) offsetof(struct group_command, name)

static const char *const verbs[] = { "add", "join", "leave", "set", "del", "show" };

static const struct keyword tenant_keywords[] = {
	{ "tenant", "T", "whose group it is (0, which hosts' own applications are in)", keyword_u32,
	  FIELD(id.tenant), 0, SRM_TENANT_MAX },
	{},
};

static const struct keyword add_keywords[] = {
	{ "members", "HOSTS", "who receives: h4,h14,h20-h29 or all", keyword_text, FIELD(members),
	  .required = true },
	{ "source", "HOSTS", "who may send (the members)", keyword_text, FIELD(sources) },
	{},
};

void group_command_help(FILE *out)
{
	fputs("Usage: mcastctl group add ADDRESS members HOSTS [source HOSTS] [tenant T] [ENCODING]\n"
	      "       mcastctl group join ADDRESS HOSTS [tenant T]\n"
	      "       mcastctl group leave ADDRESS HOSTS [tenant T]\n"
	      "       mcastctl group set ADDRESS ENCODING [tenant T]\n"
	      "       mcastctl group del ADDRESS [tenant T]\n"
	      "       mcastctl group show [ADDRESS] [tenant T]\n\n",
	      out);
	keywords_help(out, add_keywords);
	keywords_help(out, tenant_keywords);
	fputs("\nENCODING:\n", out);
	keywords_help(out, encoding_keywords);
}

static int parse_verb(struct args *args, enum group_verb *verb, struct error *err)
{
	*verb = GROUP_SHOW;
	if (!args->count)
		return 0;
	for (*verb = 0; *verb < ARRAY_SIZE(verbs); (*verb)++) {
		if (args_take(args, verbs[*verb]))
			return 0;
	}
	return fail_usage(err,
			  "group has no verb \"%.64s\"; use add, join, leave, set, del or show",
			  args->word[0]);
}

static int parse_operands(struct args *args, struct group_command *command, struct error *err)
{
	const char *verb = verbs[command->verb];

	if (command->verb == GROUP_SHOW &&
	    (!args->count || strcasecmp(args->word[0], "tenant") == 0))
		return 0;
	if (!args->count)
		return fail_usage(err, "the address is missing; write group %s 239.1.1.1 ...",
				  verb);
	if (group_address_parse(args_next(args), &command->id.address, err))
		return -1;
	command->has_address = true;

	if (command->verb != GROUP_JOIN && command->verb != GROUP_LEAVE)
		return 0;
	command->members = args_next(args);
	if (!command->members)
		return fail_usage(err, "the hosts are missing; write group %s ADDRESS h4,h7", verb);
	return 0;
}

int group_command_parse(struct args *args, struct group_command *command, struct error *err)
{
	struct keyword_set sets[] = {
		{ tenant_keywords, command },
		{ encoding_keywords, &command->encoding },
		{ add_keywords, command },
	};
	size_t count = 1;

	*command = (struct group_command){ .encoding = encoding_default };
	if (parse_verb(args, &command->verb, err) || parse_operands(args, command, err))
		return -1;
	if (command->verb == GROUP_ADD || command->verb == GROUP_SET)
		count = command->verb == GROUP_ADD ? 3 : 2;
	if (keywords_parse(args, sets, count, err))
		return -1;
	command->has_tenant = sets[0].given;
	command->encoding_given = sets[1].given;
	if (command->verb == GROUP_SET && !command->encoding_given)
		return fail_usage(err,
				  "there is nothing to set; add an encoding, such as scheme auto");
	return 0;
}
