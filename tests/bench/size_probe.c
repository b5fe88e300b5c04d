/* The instruments of tests/bench/size. It runs in the directory of a `vow up` cluster.
 *
 *     size-probe watch LABEL COMMAND...   runs the command, with small transfers beside it, and
 *                                         adds a line of figures to the file "figures"
 *     size-probe scan TABLE               counts a table's rows through libvow
 *     size-probe deadlock ROUNDS          times how long a cycle across two nodes lasts */
#include "client/include/vow.h"
#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <poll.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    NODES = 3,
    SAMPLE_MS = 5,
    PATIENCE_MS = 120000,
    LINE_BYTES = 256,
};

struct figures {
    long heap_kib[NODES];
    long committed;
    long failed;
    uint64_t worst_us;
    uint64_t sent_us;
};

static vow_client *open_client(void)
{
    vow_client *client = vow_client_open(getenv("COORDINATOR"));
    vow_client_set_timeout(client, PATIENCE_MS);
    return client;
}

/* The number after `label` on the first line that starts so; 0 if there is none. */
static long read_number(const char *path, const char *label)
{
    FILE *file = fopen(path, "re");
    char line[LINE_BYTES];
    long number = 0;
    while (file != NULL && number == 0 && fgets(line, sizeof line, file) != NULL) {
        if (strncmp(line, label, strlen(label)) == 0) {
            number = strtol(line + strlen(label), NULL, 10);
        }
    }
    if (file != NULL) {
        fclose(file);
    }
    return number;
}

static void sample_heaps(struct figures *figures)
{
    static const char *const pid_files[NODES] = {".vow/c1.pid", ".vow/p1.pid", ".vow/p2.pid"};
    for (size_t i = 0; i < NODES; i++) {
        char path[LINE_BYTES];
        snprintf(path, sizeof path, "/proc/%ld/status", read_number(pid_files[i], ""));
        long kib = read_number(path, "RssAnon:");
        figures->heap_kib[i] = kib > figures->heap_kib[i] ? kib : figures->heap_kib[i];
    }
}

/* Keeps one transfer in flight, with a pause after each so that it adds little load. */
static void tend_transfer(vow_client *client, const vow_request *transfer, struct figures *figures)
{
    if (vow_owed(client) == 0) {
        figures->sent_us = clock_now_us();
        vow_submit(client, transfer, NULL);
    }
    vow_result *result = vow_wait(client, SAMPLE_MS);
    if (result != NULL) {
        uint64_t took_us = clock_now_us() - figures->sent_us;
        figures->worst_us = took_us > figures->worst_us ? took_us : figures->worst_us;
        figures->committed += vow_result_status(result) == VOW_COMMITTED;
        figures->failed += vow_result_status(result) != VOW_COMMITTED;
        vow_result_free(result);
        poll(NULL, 0, SAMPLE_MS);
    }
}

static void record(const char *label, const struct figures *figures, uint64_t took_us,
                   long client_kib)
{
    FILE *file = fopen("figures", "ae");
    INVARIANT(file != NULL);
    fprintf(file, "%-30s %7.1f %5ld %5ld %5ld %6ld %9ld %6ld %8.1f\n", label, (double)took_us / 1e6,
            figures->heap_kib[0] / KIB, figures->heap_kib[1] / KIB, figures->heap_kib[2] / KIB,
            client_kib / KIB, figures->committed, figures->failed, (double)figures->worst_us / 1e3);
    fclose(file);
}

static int watch(const char *label, char **command)
{
    pid_t child = 0;
    uint64_t start_us = clock_now_us();
    INVARIANT(posix_spawnp(&child, command[0], NULL, NULL, command, environ) == 0);
    vow_client *client = open_client();
    vow_request *transfer = vow_request_new();
    vow_request_parse(transfer, vow_text("ADD left/n -1; ADD right/n 1"), NULL);

    struct figures figures = {0};
    struct rusage usage = {0};
    int status = 0;
    bool has_ended = false;
    do {
        sample_heaps(&figures);
        tend_transfer(client, transfer, &figures);
        has_ended = has_ended || wait4(child, &status, WNOHANG, &usage) == child;
    } while (!has_ended || vow_owed(client) > 0);
    record(label, &figures, clock_now_us() - start_us, usage.ru_maxrss);
    vow_request_free(transfer);
    vow_client_close(client);
    return status != 0;
}

static int scan(const char *table)
{
    vow_client *client = open_client();
    vow_txn *txn = vow_txn_open(client);
    vow_request *request = vow_request_new();
    vow_request_scan(request, table, vow_text(NULL), vow_text(NULL));
    vow_rows *rows = vow_txn_scan(txn, request);
    long count = 0;
    while (vow_rows_next(rows)) {
        count++;
    }
    vow_rows_close(rows);
    vow_result *result = vow_txn_commit(txn);
    bool committed = vow_result_status(result) == VOW_COMMITTED;
    printf("%ld%s\n", count, vow_result_message(result));
    vow_result_free(result);
    vow_request_free(request);
    vow_client_close(client);
    return !committed;
}

static void submit_text(vow_txn *txn, const char *text)
{
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_txn_submit(txn, request, NULL);
    vow_request_free(request);
}

/* From sending the two requests that make the cycle until both are answered. */
static uint64_t time_deadlock(vow_client *client)
{
    vow_txn *a = vow_txn_open(client);
    vow_txn *b = vow_txn_open(client);
    vow_result_free(vow_txn_exec(a, "SET left/x a"));
    vow_result_free(vow_txn_exec(b, "SET right/y b"));
    uint64_t start_us = clock_now_us();
    submit_text(a, "SET right/y a");
    submit_text(b, "SET left/x b");
    int victims = 0;
    for (vow_result *result = NULL; (result = vow_wait(client, -1)) != NULL;) {
        victims += strcmp(vow_result_reason(result), "deadlock") == 0;
        vow_result_free(result);
    }
    uint64_t took_us = clock_now_us() - start_us;
    INVARIANT(victims == 1);
    vow_txn_close(a);
    vow_txn_close(b);
    return took_us;
}

static int time_deadlocks(long rounds)
{
    vow_client *client = open_client();
    uint64_t total_us = 0;
    uint64_t worst_us = 0;
    for (long i = 0; i < rounds; i++) {
        uint64_t took_us = time_deadlock(client);
        total_us += took_us;
        worst_us = took_us > worst_us ? took_us : worst_us;
    }
    printf("deadlock = detect broke %ld cycles across nodes: mean %.1f ms, worst %.1f ms\n", rounds,
           (double)total_us / 1e3 / (double)rounds, (double)worst_us / 1e3);
    vow_client_close(client);
    return 0;
}

int main(int argc, char **argv)
{
    if (argc > 3 && strcmp(argv[1], "watch") == 0) {
        return watch(argv[2], argv + 3);
    }
    if (argc == 3 && strcmp(argv[1], "scan") == 0) {
        return scan(argv[2]);
    }
    if (argc == 3 && strcmp(argv[1], "deadlock") == 0) {
        return time_deadlocks(strtol(argv[2], NULL, 10));
    }
    fputs("size-probe is for tests/bench/size to run\n", stderr);
    return 2;
}
