// SPDX-License-Identifier: GPL-2.0
/* The files of `store import`. The commands that they turn into are parsed, but not sent. */
#include "fuzz.h"

#include "api/endpoint_command.h"
#include "api/group_command.h"
#include "api/protocol.h"
#include "mcastctl/ctl.h"
#include "util/paths.h"

typeof(require_root) __wrap_require_root;
typeof(control_call) __wrap_control_call;
typeof(fabric_is_machine) __wrap_fabric_is_machine;

int __wrap_require_root(struct error *err UNUSED)
{
	return 0;
}

/* A machine takes endpoints too. */
bool __wrap_fabric_is_machine(const char *fabric UNUSED)
{
	return true;
}

int __wrap_control_call(const char *fabric UNUSED, const struct args *command, size_t count,
			json_t **result, long *blamed, struct error *err)
{
	*result = NULL;
	for (*blamed = 0; (size_t)*blamed < count; ++*blamed) {
		struct args args = command[*blamed];
		struct endpoint_command endpoint;
		struct group_command group;

		if (args_take(&args, "endpoint")) {
			if (endpoint_command_parse(&args, &endpoint, err))
				return -1;
			check(endpoint.verb == ENDPOINT_ADD);
			continue;
		}
		check(args_take(&args, "group"));
		if (group_command_parse(&args, &group, err))
			return -1;
		check(group.verb == GROUP_ADD || group.verb == GROUP_LEAVE);
	}
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct args args = { 2, (char *[]){ "import", (char *)fuzz_file(data, size) } };
	json_t *result = NULL;
	struct error err;

	if (store_object.run(&(struct session){ "fuzz" }, &args, &result, &err))
		check_error(&err);
	return 0;
}
