// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/round.h"

#include <errno.h>
#include <glob.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>

#include "mcastctl/bench/audit.h"
#include "util/clock.h"

#define NS_PER_S 1000000000ULL
#define WINDOW 4 /* batches that the sender may be ahead of another core's receivers */
#define PROBES 32

static bool has_name(const char *path, const char *name)
{
	FILE *file = fopen(path, "re");
	char line[32];
	bool has;

	if (!file)
		return false;
	has = fgets(line, sizeof(line), file) && strcmp(line, name) == 0;
	fclose(file);
	return has;
}

static clockid_t find_softirqd(int cpu)
{
	clockid_t clock = 0;
	char name[32];
	glob_t found;

	snprintf(name, sizeof(name), "ksoftirqd/%d\n", cpu);
	if (glob("/proc/[0-9]*/comm", GLOB_NOSORT, NULL, &found))
		return 0;
	for (size_t i = 0; !clock && i < found.gl_pathc; i++) {
		if (has_name(found.gl_pathv[i], name))
			clock_getcpuclockid(strtol(found.gl_pathv[i] + strlen("/proc/"), NULL, 10),
					    &clock);
	}
	globfree(&found);
	return clock;
}

int cores_choose(struct cores *cores, u32 count, struct error *err)
{
	cpu_set_t allowed;

	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		return fail_errno(err, errno, "cannot list the CPUs");
	cores->count = 0;
	for (int cpu = CPU_SETSIZE; cpu-- && cores->count < count;) {
		if (!CPU_ISSET(cpu, &allowed))
			continue;
		cores->cpu[cores->count] = cpu;
		cores->softirqd[cores->count++] = find_softirqd(cpu);
	}
	if (cores->count < count)
		return fail(err, "this needs %u CPUs and may use %u; run it with more", count,
			    cores->count);
	return 0;
}

static u64 read_clock(clockid_t clock)
{
	struct timespec now = {};

	clock_gettime(clock, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static u64 softirqd_ns(const struct cores *cores)
{
	u64 sum = 0;

	for (u32 i = 0; i < cores->count; i++)
		sum += cores->softirqd[i] ? read_clock(cores->softirqd[i]) : 0;
	return sum;
}

struct job {
	struct round *round;
	struct flow *flow;
	struct error *err;
	int result;

	/* Between two cores. */
	sem_t filled, emptied;
	u64 start;
	_Atomic u64 end; /* the number after the last datagram, once that is known */
};

/* Without the priority, which a container may refuse, other processes widen the spread. */
static void take_core(int cpu)
{
	sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 });
	pin_thread(cpu);
}

static void *receive(void *data)
{
	struct job *job = data;
	u64 read = job->start, began;

	take_core(job->round->cores->cpu[1]);
	began = read_clock(CLOCK_THREAD_CPUTIME_ID);
	for (int i = 0; i <= WINDOW; i++)
		sem_post(&job->emptied);
	while (!sem_wait(&job->filled) && read != job->end) {
		read += BATCH;
		if (!flow_read_all(job->flow, read))
			job->flow->patience_ms /= 2; /* or a dead link would take for ever */
		sem_post(&job->emptied);
	}
	job->round->thread_ns[1] = read_clock(CLOCK_THREAD_CPUTIME_ID) - began;
	return NULL;
}

static void await_turn(struct job *job, u64 began)
{
	const struct round *round = job->round;

	if (round->per_second) {
		u64 due = began + (job->flow->sent - job->start) * NS_PER_S / round->per_second;

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
				&(struct timespec){ due / NS_PER_S, due % NS_PER_S }, NULL);
	} else if (round->cores->count > 1) {
		sem_wait(&job->emptied);
	}
}

static int burst(struct job *job, u64 began)
{
	u64 deadline = began + job->round->ms * 1000000ULL;
	struct flow *flow = job->flow;

	do {
		await_turn(job, began);
		if (flow_send(flow, BATCH, job->err))
			return -1;
		if (job->round->cores->count > 1)
			sem_post(&job->filled);
		else
			flow_read_all(flow, flow->sent);
	} while (clock_ns() < deadline);
	return 0;
}

static int timed_burst(struct job *job)
{
	struct round *round = job->round;
	bool apart = round->cores->count > 1;
	u64 began, thread, softirqd;
	pthread_t receiver;
	int result;

	job->start = job->flow->sent;
	if (apart) {
		result = pthread_create(&receiver, NULL, receive, job);
		if (result)
			return fail_errno(job->err, result, "cannot start a thread");
		sem_wait(&job->emptied);
	}
	softirqd = softirqd_ns(round->cores);
	thread = read_clock(CLOCK_THREAD_CPUTIME_ID);
	began = clock_ns();
	result = burst(job, began);
	if (apart) {
		/* A batch that could not be sent was not posted. */
		job->end = job->flow->sent - (result ? BATCH : 0);
		sem_post(&job->filled);
		pthread_join(receiver, NULL);
	}
	round->wall_ns = clock_ns() - began;
	round->thread_ns[0] = read_clock(CLOCK_THREAD_CPUTIME_ID) - thread;
	round->softirqd_ns = softirqd_ns(round->cores) - softirqd;
	round->sent = job->flow->sent - job->start;
	return result;
}

/* One datagram at a time, from before it is sent until each receiver in turn has read it. */
static int probe(struct job *job)
{
	struct flow *flow = job->flow;
	u64 read[RECEIVERS_MAX];

	for (u32 i = 0; i < PROBES; i++) {
		u64 began = clock_ns();
		u32 count = 0;

		if (flow_send(flow, 1, job->err))
			return -1;
		while (count < flow->config.receivers && flow_read(flow, count, flow->sent))
			read[count++] = clock_ns();
		if (!flow_read_all(flow, flow->sent) || count < flow->config.receivers)
			break;
		while (count--)
			samples_add(job->round->latency, (double)(read[count] - began));
	}
	return 0;
}

static void *send_round(void *data)
{
	struct job *job = data;

	take_core(job->round->cores->cpu[0]);
	/* The caches are full of the last contender. */
	job->result = flow_send(job->flow, BATCH, job->err);
	if (!job->result) {
		flow_read_all(job->flow, job->flow->sent);
		job->result = timed_burst(job);
	}
	if (!job->result && job->round->latency)
		job->result = probe(job);
	return NULL;
}

int round_run(struct round *round, struct flow *flow, struct error *err)
{
	struct job job = { round, flow, err, .end = ~0ULL };
	u32 receivers = flow->config.receivers, patience_ms = flow->patience_ms;
	u64 received = flow->received;
	struct audit audit;
	pthread_t sender;
	int error;

	if (interrupts_check(err) || audit_begin(flow, &audit, err))
		return -1;
	sem_init(&job.filled, 0, 0);
	sem_init(&job.emptied, 0, 0);
	error = pthread_create(&sender, NULL, send_round, &job) ?: pthread_join(sender, NULL);
	sem_destroy(&job.filled);
	sem_destroy(&job.emptied);
	flow->patience_ms = patience_ms;
	if (error)
		return fail_errno(err, error, "cannot start a thread");
	if (job.result || audit_end(flow, &audit, err))
		return -1;

	round->due = (flow->sent - audit.sent) * receivers;
	round->lost = round->due - (flow->received - received);
	round->copies = round->sent * receivers - MIN(round->lost, round->sent * receivers);
	return 0;
}
