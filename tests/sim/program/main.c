/* Runs seeds. They run in child processes, so that the seed is named however a run ends: by a
 * violation, a broken INVARIANT, a sanitizer or a hang. */
#include "common/base/clock.h"
#include "common/base/memory.h"
#include "tests/sim/program/heap.h"
#include "tests/sim/seeds/trial.h"

#include <inttypes.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    JOBS_MAX = 256,
    HANG_S = 60,
    LARGE_RUN_SEEDS = 2000, /* from this many on, every rare path must be reached */
    EXIT_USAGE = 2,
};

struct request {
    uint64_t seeds;
    uint64_t first_seed;
    uint64_t jobs;
    uint64_t trace;
};

struct worker {
    pid_t pid;
    uint64_t seed; /* the one that it is running */
    struct trial_result sum;
};

/* Shared by all processes. */
struct board {
    atomic_uint_fast64_t taken; /* seeds */
    atomic_bool failed;
    struct worker workers[JOBS_MAX];
};

static void add_result(struct trial_result *sum, const struct trial_result *result)
{
    sum->fingerprint += result->fingerprint;
    sum->transactions += result->transactions;
    sum->committed += result->committed;
    sum->virtual_us += result->virtual_us;
    paths_add(&sum->paths, &result->paths);
}

/* The C library keeps a few blocks from their first use on, so only a leak that repeats is one. */
static struct trial_result run_seed(uint64_t seed, bool trace)
{
    size_t before = heap_in_use();
    struct trial_result result = trial_run(seed, trace);
    if (heap_in_use() != before) {
        before = heap_in_use();
        trial_run(seed, false);
    }
    if (heap_in_use() != before) {
        fflush(stdout);
        fputs("violation: memory is left after every node is gone\n", stderr);
        exit(EXIT_FAILURE);
    }
    return result;
}

static _Noreturn void work(const struct request *request, struct board *board, struct worker *self)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    /* LMDB takes megabytes at each start. Handing them back each time would halve the speed. */
    mallopt(M_MMAP_THRESHOLD, 16 * MIB);
    mallopt(M_TRIM_THRESHOLD, 256 * MIB);
    for (uint64_t index; !board->failed && (index = board->taken++) < request->seeds;) {
        self->seed = request->first_seed + index;
        alarm(request->trace ? 0 : HANG_S);
        struct trial_result result = run_seed(self->seed, request->trace);
        add_result(&self->sum, &result);
    }
    exit(EXIT_SUCCESS);
}

static void await_workers(const struct request *request, struct board *board)
{
    int status = 0;
    for (pid_t pid; (pid = wait(&status)) > 0;) {
        for (size_t i = 0; i < request->jobs && status != 0; i++) {
            uint64_t seed = board->workers[i].seed;
            bool hung = WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM;
            if (board->workers[i].pid == pid) {
                board->failed = true;
                fprintf(stderr,
                        "seed %" PRIu64 " %s; replay it with: make sim SEEDS=1 FIRST_SEED=%" PRIu64
                        " TRACE=1\n",
                        seed, hung ? "hangs" : "fails", seed);
            }
        }
    }
}

static double seconds_of(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / US_PER_S;
}

static bool summarise(const struct request *request, const struct board *board)
{
    struct trial_result sum = {0};
    struct rusage usage;
    for (size_t i = 0; i < request->jobs; i++) {
        add_result(&sum, &board->workers[i].sum);
    }
    getrusage(RUSAGE_CHILDREN, &usage);
    double core_s = seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime);
    size_t missed = request->trace ? 0 : paths_print(&sum.paths);
    printf("seeds %" PRIu64 " to %" PRIu64 " pass, with fingerprint %016" PRIx64 "\n",
           request->first_seed, request->first_seed + request->seeds - 1, sum.fingerprint);
    printf("%" PRIu64 " transactions, %" PRIu64 " committed, in %" PRIu64 " s of virtual time\n",
           sum.transactions, sum.committed, sum.virtual_us / US_PER_S);
    printf("%.1f s of processor time: %.0f transactions a minute on one core\n", core_s,
           (double)sum.transactions * 60 / core_s);
    if (missed > 0 && request->seeds >= LARGE_RUN_SEEDS) {
        fflush(stdout);
        fprintf(stderr, "%zu of the rare paths were never reached\n", missed);
        return false;
    }
    return true;
}

static bool read_number(const char *name, const char *text, int64_t least, int64_t most,
                        uint64_t *number)
{
    int64_t read = 0;
    if (!bytes_to_integer(bytes_of(text), &read) || read < least || read > most) {
        fprintf(stderr, "%s must be a whole number from %" PRId64 " to %" PRId64 "\n", name, least,
                most);
        return false;
    }
    *number = (uint64_t)read;
    return true;
}

int main(int count, char **arguments)
{
    struct request request;
    if (count != 5) {
        fputs("usage: sim SEEDS FIRST_SEED JOBS TRACE\n", stderr);
        return EXIT_USAGE;
    }
    if (!read_number("SEEDS", arguments[1], 1, INT64_MAX, &request.seeds) ||
        !read_number("FIRST_SEED", arguments[2], 0, INT64_MAX, &request.first_seed) ||
        !read_number("JOBS", arguments[3], 1, JOBS_MAX, &request.jobs) ||
        !read_number("TRACE", arguments[4], 0, 1, &request.trace)) {
        return EXIT_USAGE;
    }
    if (request.trace) {
        request.jobs = 1;
        setvbuf(stdout, NULL, _IOLBF, 0);
    }
    struct board *board =
        mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    INVARIANT(board != MAP_FAILED);
    for (size_t i = 0; i < request.jobs; i++) {
        pid_t pid = fork();
        INVARIANT(pid >= 0);
        if (pid == 0) {
            work(&request, board, &board->workers[i]);
        }
        board->workers[i].pid = pid;
    }
    await_workers(&request, board);
    return !board->failed && summarise(&request, board) ? EXIT_SUCCESS : EXIT_FAILURE;
}
