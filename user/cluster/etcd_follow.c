// SPDX-License-Identifier: GPL-2.0
/* Keeping the mirror: pages of one revision, and then a watch. */
#include "cluster/etcd.h"

#define PAGE_ITEMS 2048
#define SHORTER_BITS 6 /* after a page that is too long come pages of 32, and then of 1 */
#define PAGE_TIMEOUT_MS 30000

/* The prefix ends in a slash, and a zero is the next character. */
static json_t *range_from(const struct etcd *etcd, json_t *key)
{
	char *end = xasprintf("%.*s0", (int)strlen(etcd->prefix) - 1, etcd->prefix);
	json_t *range = json_pack("{so so}", "key", key, "range_end", etcd_bytes(end));

	free(end);
	return range;
}

static struct kv_item read_item(const struct etcd *etcd, const json_t *kv, bool deleted)
{
	char *key = etcd_text(json_object_get(kv, "key"));
	size_t skip = MIN(strlen(etcd->prefix), strlen(key));

	memmove(key, key + skip, strlen(key + skip) + 1);
	return (struct kv_item){ key, deleted ? NULL : etcd_text(json_object_get(kv, "value")),
				 etcd_field(kv, "mod_revision"), etcd_field(kv, "lease") };
}

static void drop_pages(struct etcd *etcd)
{
	for (size_t i = 0; i < etcd->paged; i++) {
		free(etcd->page_item[i].key);
		free(etcd->page_item[i].value);
	}
	free(etcd->page_item);
	etcd->page_item = NULL;
	etcd->paged = 0;
	etcd->page_revision = 0;
}

static u32 page_items(const struct etcd *etcd)
{
	return PAGE_ITEMS >> etcd->page_halvings ?: 1;
}

static void take_page(void *data, json_t *reply, const struct error *err)
{
	struct etcd *etcd = data;
	json_t *kv;
	size_t i;

	etcd->reading = NULL;
	if (err == &http_too_long && page_items(etcd) > 1) {
		log_line("%s; asking for shorter pages", err->text);
		etcd->page_halvings += SHORTER_BITS;
		etcd_follow(etcd);
		return;
	}
	etcd_heard(etcd, err);
	/* Its revision may have been compacted, so the next try starts afresh. */
	if (!reply) {
		drop_pages(etcd);
		return;
	}
	if (!etcd->page_revision)
		etcd->page_revision = etcd_field(json_object_get(reply, "header"), "revision");
	json_array_foreach(json_object_get(reply, "kvs"), i, kv)
		APPEND(etcd->page_item, etcd->paged, read_item(etcd, kv, false));
	if (!json_is_true(json_object_get(reply, "more"))) {
		u64 revision = etcd->page_revision;

		kv_mirror_all(&etcd->kv, etcd->page_item, etcd->paged);
		etcd->paged = 0;
		drop_pages(etcd);
		etcd->stale = false;
		kv_settle(&etcd->kv, revision);
		etcd_finish_commits(etcd);
		etcd_renew(etcd);
	}
	etcd_follow(etcd);
}

static struct http_call *ask_page(struct etcd *etcd)
{
	/* No key of ours has a control character, so this is the next that there can be. */
	char *from = etcd->paged ? xasprintf("%s\x01", etcd->page_item[etcd->paged - 1].key) : NULL;
	json_t *range = range_from(etcd, etcd_key(etcd, from ?: ""));

	free(from);
	json_object_set_new(range, "limit", etcd_number(page_items(etcd)));
	json_object_set_new(range, "revision", etcd_number(etcd->page_revision));
	return http_post(etcd->http, &(struct http_request){ "/v3/kv/range", range, PAGE_TIMEOUT_MS,
							     .done = take_page, .data = etcd });
}

/* etcd never parts the events of one revision. */
static void take_events(void *data, json_t *message)
{
	struct etcd *etcd = data;
	json_t *event;
	size_t i;

	if (etcd_field(message, "compact_revision")) {
		log_line("etcd has compacted revision %llu; reading the store again",
			 etcd->kv.revision + 1);
		etcd_reread(etcd);
		return;
	}
	if (json_is_true(json_object_get(message, "canceled"))) {
		http_cancel(etcd->reading);
		etcd->reading = NULL;
		return;
	}
	json_array_foreach(json_object_get(message, "events"), i, event) {
		const char *type = json_string_value(json_object_get(event, "type")) ?: "PUT";
		struct kv_item item =
			read_item(etcd, json_object_get(event, "kv"), strcmp(type, "DELETE") == 0);

		etcd->unsettled = item.modified;
		kv_mirror(&etcd->kv, item);
	}
}

/* Once for all the revisions that have come, so that a daemon that lags catches up. */
static void settle(void *data)
{
	struct etcd *etcd = data;
	u64 revision = etcd->unsettled;

	if (!revision)
		return;
	etcd->unsettled = 0;
	if (revision > etcd->kv.revision)
		etcd->moved_at = clock_ms();
	kv_settle(&etcd->kv, revision);
	etcd_finish_commits(etcd);
}

static void watch_ended(void *data, json_t *reply UNUSED, const struct error *err)
{
	struct etcd *etcd = data;

	etcd->reading = NULL;
	/* The same watch would be sent the same backlog. */
	if (err == &http_too_long) {
		log_line("%s; reading the store again", err->text);
		etcd_reread(etcd);
	}
}

/*
 * It starts at the mirror's own revision, whose events are harmless a second time. A watch from
 * the next would miss a deletion there, had etcd been compacted to just that revision.
 */
static struct http_call *watch(struct etcd *etcd)
{
	json_t *range = range_from(etcd, etcd_key(etcd, ""));

	json_object_set_new(range, "start_revision", etcd_number(etcd->kv.revision));
	return http_post(etcd->http,
			 &(struct http_request){ "/v3/watch",
						 json_pack("{so}", "create_request", range), 0,
						 take_events, watch_ended, etcd, settle });
}

void etcd_follow(struct etcd *etcd)
{
	if (!etcd->reading)
		etcd->reading = etcd->stale ? ask_page(etcd) : watch(etcd);
}

void etcd_reread(struct etcd *etcd)
{
	http_cancel(etcd->reading);
	etcd->reading = NULL;
	etcd->stale = true;
	drop_pages(etcd);
	etcd_follow(etcd);
}
