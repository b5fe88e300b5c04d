/* vow bench: throughput and latency of a workload, and whether its data came out right. */
#include "client/command/bench/driver.h"
#include "client/command/frame/output.h"
#include "client/command/frame/survey.h"
#include "client/command/frame/token.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>

enum {
    DEFAULT_SLOTS = 64,
    DEFAULT_DURATION_MS = 10000,
    CONNECTIONS_MAX = 256,
};

static const struct workload_kind *const workloads[] = {
    &workload_transfer, &workload_interactive, &workload_read_mostly, &workload_hot, &workload_sql,
};

static volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
    (void)number;
    interrupted = 1;
}

struct progress {
    uint64_t second;
    uint64_t committed;
    uint64_t aborted;
    uint64_t unknown;
};

static void print_progress(void *context, const struct tally *tally)
{
    struct progress *before = context;
    if (before->second > 0) {
        fprintf(stderr,
                "%4" PRIu64 " s %9" PRIu64 " committed %7" PRIu64 " aborted %5" PRIu64 " unknown\n",
                before->second, tally->committed - before->committed,
                tally->aborted - before->aborted, tally->unknown - before->unknown);
    }
    *before =
        (struct progress){before->second + 1, tally->committed, tally->aborted, tally->unknown};
}

static double seconds_of(const struct tally *tally)
{
    return (double)tally->elapsed_us / 1e6;
}

static double rate_of(const struct tally *tally)
{
    return round((double)tally->committed / seconds_of(tally) * 10) / 10;
}

static double quantile_ms(const struct tally *tally, double fraction)
{
    return (double)histogram_quantile(&tally->latency_us, fraction) / 1e3;
}

static json_t *aborts_json(const struct tally *tally)
{
    json_t *aborts = json_object();
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        if (tally->aborts[reason] > 0) {
            json_object_set_new(aborts, reason_name((enum reason)reason),
                                json_integer((json_int_t)tally->aborts[reason]));
        }
    }
    return aborts;
}

/* `problem` is NULL if the data is right. */
static void print_json(const struct tally *tally, const char *problem)
{
    json_t *object = json_pack(
        "{sfsfsfsfsfsIsIsIsIsfsb}", "tps", rate_of(tally), "p50_ms", quantile_ms(tally, 0.5),
        "p99_ms", quantile_ms(tally, 0.99), "p999_ms", quantile_ms(tally, 0.999), "max_ms",
        quantile_ms(tally, 1), "committed", (json_int_t)tally->committed, "aborted",
        (json_int_t)tally->aborted, "unknown", (json_int_t)tally->unknown, "unreached",
        (json_int_t)tally->unreached, "seconds", seconds_of(tally), "total_ok", problem == NULL);
    json_object_set_new(object, "aborts", aborts_json(tally));
    json_object_set_new(object, "overdue", json_integer((json_int_t)tally->overdue));
    if (problem != NULL) {
        json_object_set_new(object, "message", output_json_sentence(problem));
    }
    output_json(object);
}

static void print_for_people(const struct tally *tally, const char *problem)
{
    printf("throughput  %.0f commits a second, over %.1f s\n", rate_of(tally), seconds_of(tally));
    printf("latency     p50 %.2f ms, p99 %.2f ms, p99.9 %.2f ms, longest %.2f ms\n",
           quantile_ms(tally, 0.5), quantile_ms(tally, 0.99), quantile_ms(tally, 0.999),
           quantile_ms(tally, 1));
    printf("outcomes    %" PRIu64 " committed, %" PRIu64 " aborted, %" PRIu64 " unknown, %" PRIu64
           " not sent\n",
           tally->committed, tally->aborted, tally->unknown, tally->unreached);
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        if (tally->aborts[reason] > 0) {
            printf("aborts      %" PRIu64 " %s\n", tally->aborts[reason],
                   reason_name((enum reason)reason));
        }
    }
    if (tally->overdue > 0) {
        printf("overdue     %" PRIu64 " were due, and not begun by the end\n", tally->overdue);
    }
    printf("check       %s\n",
           problem == NULL ? "the total held, and every account matches its outcomes" : "FAILED");
}

static enum exit_status measure(const struct invocation *invocation, const struct drive *drive)
{
    struct error error;
    if (!driver_load(drive->workload, drive->clients[0], invocation->timeout_ms, &error)) {
        return output_failure(invocation, EXIT_FAILED, "cannot load the data: %s", error.text);
    }
    struct tally *tally = memory_zeroed(1, sizeof *tally);
    sigaction(SIGINT,
              &(struct sigaction){.sa_handler = note_interrupt, .sa_flags = (int)SA_RESETHAND},
              NULL);
    driver_run(drive, tally);
    enum verdict verdict =
        driver_check(drive->workload, drive->clients[0], invocation->timeout_ms, &error);
    if (verdict == VERDICT_UNREAD) {
        error_wrap(&error, "cannot read the data to check it");
    }
    const char *problem = verdict == VERDICT_RIGHT ? NULL : error.text;
    if (invocation->json) {
        print_json(tally, problem);
    } else {
        print_for_people(tally, problem);
    }
    if (problem != NULL) {
        output_warning("%s", problem);
    }
    free(tally);
    return problem == NULL ? EXIT_DONE : EXIT_FAILED;
}

/* Connects first, so that a dead cluster is told at once and no latency includes a handshake. */
static enum exit_status connect_and_measure(const struct invocation *invocation,
                                            const struct target *target, struct workload *workload,
                                            size_t slots)
{
    vow_client *clients[CONNECTIONS_MAX];
    struct progress progress = {0};
    struct drive drive = {
        .workload = workload,
        .clients = clients,
        .slots = slots,
        .duration_ms = invocation_number(invocation, "seconds", DEFAULT_DURATION_MS),
        .rate = invocation_number(invocation, "rate", 0),
        .with_ids = invocation_has(invocation, "ids"),
        .stop = &interrupted,
        .progress = invocation_has(invocation, "progress") ? print_progress : NULL,
        .context = &progress,
    };
    enum exit_status status = EXIT_DONE;
    do {
        vow_client *client = target_open_client(target);
        clients[drive.client_count++] = client;
        vow_result *greeting = vow_connect(client);
        if (vow_result_status(greeting) != VOW_ANSWERED) {
            status = output_failed_result(invocation, greeting);
        }
        vow_result_free(greeting);
    } while (status == EXIT_DONE &&
             drive.client_count < invocation_number(invocation, "connections", 1));
    status = status == EXIT_DONE ? measure(invocation, &drive) : status;
    while (drive.client_count > 0) {
        vow_client_close(clients[--drive.client_count]);
    }
    return status;
}

static const struct workload_kind *find_workload(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(workloads); i++) {
        if (strcmp(workloads[i]->name, name) == 0) {
            return workloads[i];
        }
    }
    return NULL;
}

static enum exit_status open_and_measure(const struct invocation *invocation,
                                         const struct survey *survey)
{
    struct error error;
    const char *participants[LIMIT_PARTICIPANTS];
    const struct workload_kind *kind = find_workload(invocation->operands[0]);
    struct workload_setup setup = {
        .participants = participants,
        .accounts = invocation_number(invocation, "accounts", kind->default_accounts),
        .slots = invocation_number(invocation, "clients", DEFAULT_SLOTS),
        .seed = invocation_number(invocation, "seed", token_seed()),
        .for_update = invocation_has(invocation, "for-update"),
    };
    for (size_t i = survey->coordinator_count; i < survey->count; i++) {
        const struct survey_node *node = &survey->nodes[i];
        if (!node->is_postgres || kind->uses_databases) {
            setup.databases |= (uint64_t)node->is_postgres << setup.participant_count;
            participants[setup.participant_count++] = node->name;
        }
    }
    if (setup.participant_count < 2 &&
        setup.participant_count + survey->coordinator_count < survey->count) {
        return output_failure(invocation, EXIT_USAGE,
                              "this workload needs two participants that hold keys; use `sql`");
    }
    struct workload *workload = kind->open(&setup, &error);
    if (workload == NULL) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    enum exit_status status =
        connect_and_measure(invocation, survey->target, workload, setup.slots);
    workload->kind->close(workload);
    return status;
}

static enum exit_status discover_and_measure(const struct invocation *invocation,
                                             const struct target *target)
{
    struct survey *survey = survey_open(target);
    const struct survey_node *first = &survey->nodes[0];
    enum exit_status status = EXIT_DONE;
    if (!survey_discover(survey, invocation->timeout_ms)) {
        status = output_failure(invocation, EXIT_UNREACHED, "%s", first->silence.text);
    } else if (!first->is_coordinator) {
        status = output_failure(invocation, EXIT_UNREACHED,
                                "%s is a participant; connect to the coordinator", first->name);
    } else {
        status = open_and_measure(invocation, survey);
    }
    survey_close(survey);
    return status;
}

/* The usual soft limit on open files is enough for only a hundred connections. */
static void allow_more_files(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

static enum exit_status run(const struct invocation *invocation)
{
    if (find_workload(invocation->operands[0]) == NULL) {
        return output_failure(invocation, EXIT_USAGE, "unknown workload \"%s\"; use one of %s",
                              escape_show(bytes_of(invocation->operands[0])).text,
                              invocation->subcommand->operands);
    }
    if (invocation_number(invocation, "connections", 1) >
        invocation_number(invocation, "clients", DEFAULT_SLOTS)) {
        return output_failure(invocation, EXIT_USAGE, "--connections is more than --clients");
    }
    if (invocation_has(invocation, "for-update") &&
        find_workload(invocation->operands[0]) != &workload_interactive) {
        return output_failure(invocation, EXIT_USAGE, "--for-update is only for `interactive`");
    }
    allow_more_files();
    return target_run(invocation, discover_and_measure);
}

static const struct option_spec options[] = {
    {.name = "accounts",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "accounts on each participant (default: 10000; hot: 10)",
     .least = 1,
     .most = 10000000},
    {.name = "clients",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "transactions in flight (default: 64)",
     .least = 1,
     .most = LIMIT_CONNECTION_TXNS},
    {.name = "connections",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "connections that they share (default: 1)",
     .least = 1,
     .most = CONNECTIONS_MAX},
    {.name = "seconds",
     .kind = OPTION_SECONDS,
     .placeholder = "S",
     .help = "how long to run, loading and checking aside (default: 10)",
     .least = 1,
     .most = 1000000000},
    {.name = "rate",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "begin N a second, each timed from when it was due",
     .least = 1,
     .most = 10000000},
    {.name = "for-update", .help = "in `interactive`, read with FOR UPDATE"},
    {.name = "ids", .help = "give each transaction an id, as `vow exec` does"},
    {.name = "seed",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "for the choice of accounts (default: a random one)",
     .most = INT64_MAX},
    {.name = "progress", .help = "print each second's counts on stderr"},
    {0},
};

const struct subcommand subcommand_bench = {
    .name = "bench",
    .operands = "transfer|interactive|read-mostly|hot|sql",
    .summary = "measure transfers between participants, and check the total",
    .details = "Overwrites the keys bench:0000000 and up in each participant's own table, and\n"
               "moves money between them, each transfer on two participants. It goes on while\n"
               "nodes die and return; Ctrl-C ends it early. Then it checks the total and every\n"
               "account, and exits 1 if either is wrong or cannot be read within the timeout.\n"
               "Run one at a time on a cluster.\n"
               "\n"
               "  transfer     one request: ADD, ADD\n"
               "  interactive  five requests: GET, GET, SET, SET, COMMIT\n"
               "  read-mostly  nine in ten read two accounts, and the rest are transfers\n"
               "  hot          transfers among few accounts\n"
               "  sql          transfers that take in PostgreSQL participants too, where it\n"
               "               replaces the table vow_bench\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .uses_cluster = true,
    .run = run,
};
