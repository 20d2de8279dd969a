/* SPDX-License-Identifier: GPL-2.0 */
/* What a daemon of either kind has toward its users. */
#ifndef SRMCAST_API_API_H
#define SRMCAST_API_API_H

#include <sys/types.h>

#include "api/events.h"
#include "util/listen_address.h"
#include "util/loop.h"

struct api {
	const char *fabric;
	struct loop *loop;
	struct events *events;
	struct listen_address metrics; /* of the command line, which goes before a lab's own */
	bool restarts;		       /* once the loop has stopped */
	pid_t predecessor;	       /* see pidfile_claim() */
};

#endif
