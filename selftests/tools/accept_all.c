// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: accept_all IFNAME. Puts a program that accepts every packet before all others at the
 * device's tcx ingress and egress, and leaves it there. The status is 4 if the kernel has no tcx.
 */
#include <err.h>
#include <errno.h>
#include <linux/bpf.h>
#include <net/if.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Linux 6.6; older headers lack these. */
#define TCX_INGRESS 46
#define TCX_EGRESS 47
#define BEFORE (1U << 3)

int main(int argc, char **argv)
{
	static const struct bpf_insn accept[] = { { BPF_ALU64 | BPF_MOV | BPF_K },
						  { BPF_JMP | BPF_EXIT } };
	union bpf_attr load = { .prog_type = BPF_PROG_TYPE_SCHED_CLS,
				.insn_cnt = 2,
				.insns = (uintptr_t)accept,
				.license = (uintptr_t) "GPL",
				.prog_name = "accept_all" };
	int program = (int)syscall(SYS_bpf, BPF_PROG_LOAD, &load, sizeof(load));

	if (argc != 2)
		errx(2, "Usage: accept_all IFNAME");
	if (program < 0)
		err(EXIT_FAILURE, "cannot load the program");
	for (int type = TCX_INGRESS; type <= TCX_EGRESS; type++) {
		static union bpf_attr attach; /* the kernel wants the rest of it zero */

		attach.target_fd = if_nametoindex(argv[1]);
		attach.attach_bpf_fd = program;
		attach.attach_type = type;
		attach.attach_flags = BEFORE;
		if (syscall(SYS_bpf, BPF_PROG_ATTACH, &attach, sizeof(attach)))
			err(errno == EINVAL ? 4 : EXIT_FAILURE, "cannot attach to %s", argv[1]);
	}
	return EXIT_SUCCESS;
}
