// SPDX-License-Identifier: GPL-2.0
/*
 * etcd's replies. "PATH TEXT" is a line of the reply to a call whose path ends so, and "PATH" alone
 * breaks its connection. "tick" lets time pass, and "commit" starts a transaction.
 * The event loop never runs, so nothing is sent.
 */
#include "script.h"

#include "cluster/etcd.h"
#include "cluster/http.c" /* NOLINT(bugprone-suspicious-include) */

static struct etcd *etcd;
struct loop *loop; /* not static, or it would be optimised into a leak */
static u32 commits;

static void changed(void *data UNUSED, const char *key, const char *before)
{
	check(before || kv_get(&etcd->kv, key));
}

static void settled(void *data UNUSED)
{
}

static void committed(void *data UNUSED, enum kv_outcome outcome, const struct error *err)
{
	check(commits--);
	if (outcome == KV_UNKNOWN)
		check_error(err);
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	struct etcd_config config = { "http://127.0.0.1:1,http://127.0.0.1:2/" };
	struct error err;
	struct kv *kv;

	fuzz_isolate();
	loop = loop_new(&err);
	kv = kv_open_etcd(loop, &config, "mc", &(struct kv_reader){ changed, settled }, &err);
	check(kv);
	etcd = container_of(kv, struct etcd, kv);
	return 0;
}

static void reply(struct http_call *call, const char *text)
{
	size_t size = text ? strlen(text) : 0;

	if (text) {
		receive((char *)text, 1, size / 2, call);
		if (call->request.message)
			read_stream(call);
		receive((char *)text + size / 2, 1, size - size / 2, call);
		receive("\n", 1, 1, call);
	}
	if (text && call->request.message)
		read_stream(call);
	else
		finish(call, text ? CURLE_OK : CURLE_RECV_ERROR);
	sweep(etcd->http);
}

static void tick(void)
{
	script_ms += 1000;
	etcd->tick.ready(&etcd->tick);
}

static void line(const char *word, const char *text)
{
	struct kv_txn txn = {};
	struct http_call *call;

	if (!strcmp(word, "tick")) {
		tick();
	} else if (!strcmp(word, "commit")) {
		kv_guard(&txn, &etcd->kv, "config");
		kv_add(&txn, &(struct kv_op){ "config", (char *)text, .leased = true });
		commits++;
		etcd->kv.commit(&etcd->kv, &txn, committed, NULL);
	}
	LIST_FOREACH(call, &etcd->http->calls, all)
	{
		if (!call->cancelled && !strcmp(word, strrchr(call->request.path, '/') + 1)) {
			reply(call, text);
			break;
		}
	}
	if (etcd->kv.trouble.status)
		check_error(&etcd->kv.trouble);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	etcd_heard(etcd, NULL);
	tick();
	script_run(data, size, line);

	/* Whatever was said, every transaction gets one answer once the connections are gone. */
	etcd_reread(etcd);
	while (!LIST_EMPTY(&etcd->http->calls)) {
		if (!LIST_FIRST(&etcd->http->calls)->cancelled)
			fail_call(LIST_FIRST(&etcd->http->calls), "the input has ended");
		sweep(etcd->http);
	}
	script_ms += ETCD_WATCH_MS;
	etcd_finish_commits(etcd);
	check(!commits);
	kv_mirror_all(&etcd->kv, NULL, 0);
	check(!etcd->kv.items);
	etcd->kv.revision = etcd->kv.lease = 0;
	return 0;
}
