/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_API_SERVER_H
#define SRMCAST_API_SERVER_H

#include "api/api.h"
#include "api/request.h"

/* Serve the control socket. No client can hold the daemon up. @service must last. */
int server_start(struct api *api, const struct service *service, struct error *err);

#endif
