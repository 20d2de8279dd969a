/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The store of a fabric of real machines: keys with text values, in SQLite or in etcd. A daemon
 * reads only its mirror of the whole store, and writes by transactions.
 */
#ifndef SRMCAST_CLUSTER_KV_H
#define SRMCAST_CLUSTER_KV_H

#include "cluster/http.h"

/* etcd's defaults are 128 operations and 1.5 MiB; the rest is room for the guards and framing. */
#define KV_TXN_OPS 120
#define KV_TXN_BYTES (1U << 20)
#define KV_GUARDS 2

struct kv_item {
	char *key;    /* first: it is the key */
	char *value;  /* NULL in the mirror once it is forgotten */
	u64 modified; /* a revision */
	u64 lease;    /* or 0 */
};

struct kv_op {
	char *key;
	char *value; /* NULL deletes */
	char *end;   /* of a range to delete, or NULL */
	bool leased; /* it goes when this daemon's lease ends */
};

struct kv_txn {
	u32 guards;
	struct {
		char *key;
		u64 modified; /* 0: there is no such key */
	} guard[KV_GUARDS];
	u32 ops;
	struct kv_op op[KV_TXN_OPS];
	size_t bytes;
};

enum kv_outcome {
	KV_DONE,     /* and the mirror shows it */
	KV_CONFLICT, /* a guarded key had changed, so nothing was written */
	KV_UNKNOWN,  /* the store failed, before or after it wrote */
};

typedef void (*kv_done_t)(void *data, enum kv_outcome outcome, const struct error *err);

struct kv_reader {
	/* @before is the value that the mirror had, or NULL. */
	void (*changed)(void *data, const char *key, const char *before);
	/* The changes so far leave the mirror as the store was at its revision. */
	void (*settled)(void *data);
	void *data;
};

struct kv {
	const char *kind;
	/* Takes the transaction's memory. done() is called later, from the event loop. */
	void (*commit)(struct kv *kv, struct kv_txn *txn, kv_done_t done, void *data);

	struct kv_reader reader;
	void *items;
	u64 revision;	      /* of the mirror; 0 until it is first read */
	u64 lease;	      /* this daemon's, or 0 */
	u32 machines;	      /* that share the store, as the reader has counted them */
	struct error trouble; /* its status is 0 while the store is in reach */
};

struct kv *kv_open_sqlite(struct loop *loop, const char *path, const struct kv_reader *reader,
			  struct error *err);
struct kv *kv_open_etcd(struct loop *loop, const struct etcd_config *config, const char *fabric,
			const struct kv_reader *reader, struct error *err);

/*
 * A time for a cluster of this size. Each write is sent to every machine, so among many the answers
 * take longer, the mirrors lag more, and renewals of short leases alone would keep etcd busy.
 */
u32 kv_stretch(const struct kv *kv, u32 time);

const struct kv_item *kv_get(const struct kv *kv, const char *key);
/* The items whose keys start with @prefix, in order. @visit may add and remove none. */
void kv_each(const struct kv *kv, const char *prefix,
	     void (*visit)(void *data, const struct kv_item *item), void *data);
/* Save the memory of a value that the reader has in another form. */
void kv_forget_value(struct kv *kv, const char *key);
/* Put it back. @value is taken, and dropped unless the key is there without one. */
void kv_recall_value(struct kv *kv, const char *key, char *value);

/* Let the transaction pass only if @key is as the mirror has it now. */
void kv_guard(struct kv_txn *txn, const struct kv *kv, const char *key);
/* Add a copy of @op. Returns false if the transaction has no room for it. */
bool kv_add(struct kv_txn *txn, const struct kv_op *op);
void kv_txn_clear(struct kv_txn *txn);

/* For the two stores. They hand over the item's memory; one with no value removes its key. */
void kv_mirror(struct kv *kv, struct kv_item item);
/* Make the mirror just these items, which are in order of key. */
void kv_mirror_all(struct kv *kv, struct kv_item *item, size_t count);
void kv_settle(struct kv *kv, u64 revision);

#endif
