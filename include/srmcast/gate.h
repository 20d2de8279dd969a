/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a stream starts in order, with either inserter.
 *
 * A packet with no plan is reported to the daemon, and waits until the daemon settles it: says that
 * it has sent it again or dropped it. A group's first plan is gated. While any packet of the group
 * waits, a gated plan has the next reported too, so none overtakes another.
 *
 * The gate opens for good when a packet cannot be reported, or when the daemon has sent none again
 * for SRM_GATE_MS. A sender that outruns the daemon thus loses nothing, and a daemon that hangs or
 * dies holds up no stream for long.
 */
#ifndef SRMCAST_GATE_H
#define SRMCAST_GATE_H

#define SRM_GATE_MS 1000

#endif
