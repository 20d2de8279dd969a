/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to the generic netlink family of srmcast.ko. */
#ifndef SRMCAST_DATAPLANE_KMOD_SOCKET_H
#define SRMCAST_DATAPLANE_KMOD_SOCKET_H

#include <libmnl/libmnl.h>

#include "dataplane/inserter.h"
#include "srmcast/netlink.h"

struct kmod_socket;

/* To the module's state in the caller's network namespace. */
struct kmod_socket *kmod_socket_open(struct error *err);
void kmod_socket_close(struct kmod_socket *sock);

bool kmod_socket_offers(const struct kmod_socket *sock, u8 command);

/* Make @sock hear NO_PLAN, and make no more calls on it. Returns its descriptor, or -1. */
int kmod_socket_listen(struct kmod_socket *sock, struct error *err);

/* A request with room for a few numbers and @room bytes more. kmod_call() frees it. */
struct nlmsghdr *kmod_request(const struct kmod_socket *sock, u8 command, size_t room);

void kmod_put_group(struct nlmsghdr *request, const struct group_id *group);
void kmod_put_plan(struct nlmsghdr *request, const struct inserter_plan *plan);
/* The room that kmod_put_plan() takes. */
size_t kmod_plan_size(const struct inserter_plan *plan);

/* Send @request and pass each answer to @answer, which may be NULL. A failure sets errno too. */
int kmod_call(struct kmod_socket *sock, struct nlmsghdr *request,
	      void (*answer)(const struct nlmsghdr *message, void *data), void *data,
	      struct error *err);

/* The group in a nest that the module has sent. */
struct group_id kmod_get_group(const struct nlattr *nest);

/* Index by type the attributes of a message, or of a nest. The rest of @table is set to NULL. */
void kmod_parse(const struct nlmsghdr *message, const struct nlattr **table, u16 max);
void kmod_parse_nest(const struct nlattr *nest, const struct nlattr **table, u16 max);

#endif
