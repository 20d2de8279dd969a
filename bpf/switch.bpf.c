// SPDX-License-Identifier: GPL-2.0
/* The programs at ingress of a port. One instance serves every node of a fabric, by ifindex. */
#include "tc.h"
#include "xdp.h"
#include "xdp_receive.h"

char LICENSE[] SEC("license") = "GPL";
