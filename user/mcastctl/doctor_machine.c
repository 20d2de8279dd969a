// SPDX-License-Identifier: GPL-2.0
/* The checkup of an enrolled machine's devices. It only reads. */
#include <net/if.h>

#include "api/machine.h"
#include "dataplane/filter.h"
#include "mcastctl/doctor.h"

const struct checkup hooks_checkup = {
	.name = "hooks",
	.cure = "move what is in the way; a running mcastd puts back what is ours",
};

static int check_hook(u32 ifindex, enum bpf_tc_attach_point point, struct error *finding)
{
	struct filter filter = { .ifindex = ifindex, .point = point };
	char name[FILTER_HOOK_SIZE];

	if (!filter_program_id(&filter))
		return fail(finding, "our program is not at %s", filter_hook_name(&filter, name));
	return filter_has_rival(&filter, finding) ? -1 : 0;
}

static int check_port(const char *name, bool is_uplink, struct error *finding)
{
	u32 ifindex = if_nametoindex(name);

	if (!ifindex)
		return fail(finding, "%s is gone", name);
	if (check_hook(ifindex, BPF_TC_INGRESS, finding))
		return -1;
	return is_uplink ? check_hook(ifindex, BPF_TC_EGRESS, finding) : 0;
}

int doctor_check_hooks(const char *fabric, struct error *finding)
{
	struct machine_config config;
	json_t *ports;
	int result = 0;

	if (machine_config_load(fabric, &config, finding))
		return -1;
	ports = machine_ports(&config);
	for (size_t i = 0; !result && i < json_array_size(ports); i++)
		result = check_port(json_string_value(json_array_get(ports, i)), config.dev,
				    finding);
	json_decref(ports);
	return result ?: found(finding, "our programs run first on %s", config.dev ?: config.ports);
}
