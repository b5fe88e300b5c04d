/* vow torture: a workload under random faults, and a verdict. See trial.h for the parts. */
#include "client/command/frame/output.h"
#include "client/command/frame/token.h"
#include "client/command/torture/inquest.h"
#include "client/command/torture/nemesis.h"
#include "client/command/torture/site.h"
#include "client/command/torture/workload.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <signal.h>

enum {
    DEFAULT_DURATION_MS = 30000,
    LONGEST_DURATION_MS = 4 * 3600 * 1000,
    DEFAULT_PARTICIPANTS = 3,
    DRAWN_SEEDS = 1000000,
};

static const int stop_signals[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};

/* A signal handler has no other way to it. */
static struct trial the_trial = {.local.lock_fd = -1};

static void interrupt(int number)
{
    the_trial.interruption = number;
}

static void catch_signals(void)
{
    /* An inherited SIG_IGN would have the kernel discard the nodes' exit statuses. */
    signal(SIGCHLD, SIG_DFL);
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        bool is_under_nohup =
            signal(stop_signals[i], interrupt) == SIG_IGN && stop_signals[i] == SIGHUP;
        if (is_under_nohup) {
            signal(SIGHUP, SIG_IGN);
        }
    }
}

static bool open_accounts(struct trial *trial)
{
    vow_client *client = target_open_client(&trial->target);
    bool is_open = workload_insist(trial, client, plan_open_accounts(trial), "open the accounts");
    vow_client_close(client);
    return is_open;
}

/* True if it got as far as reading all the data back. */
static bool torment(struct nodes *nodes, struct deck *deck, FILE *out)
{
    struct trial *trial = nodes->trial;
    trial->began_us = clock_now_us();
    if (!nodes_revive(nodes) || !open_accounts(trial)) {
        return false;
    }
    struct progress *progress = progress_start(trial, out);
    struct workload *workload = workload_start(trial);
    bool serves = nemesis_run(nodes, deck, progress);
    workload_stop(workload);
    progress_stop(progress);
    return serves && inquest_examine_cluster(nodes);
}

static bool prepare(const struct invocation *invocation, struct trial *trial,
                    const struct path *directory, size_t participant_count, const char *settings,
                    struct error *error)
{
    struct local *local = &trial->local;
    size_t coordinator_count = invocation_has(invocation, "etcd") ? 2 : 1;
    if (!local_open(local, directory->text, invocation->timeout_ms, error) ||
        !local_create(local, coordinator_count, participant_count, settings, error) ||
        !local_load(local, error)) {
        return false;
    }
    const struct cluster *cluster = local->cluster;
    trial->target = (struct target){
        .cluster = local->cluster,
        .address = cluster->coordinators[0].address,
        .timeout_ms = (uint32_t)(invocation->timeout_ms + cluster->prepare_timeout_ms +
                                 cluster->lock_timeout_ms),
    };
    return ledger_open(&trial->ledger, local->directory, error);
}

/* False if the run could not be held or judged, through no fault of the cluster's. */
static bool hold(const struct invocation *invocation, struct trial *trial, struct deck *deck,
                 struct error *error)
{
    FILE *out = invocation->json ? stderr : stdout;
    struct nodes nodes;
    bool is_open = nodes_open(&nodes, trial, invocation_text(invocation, "programs"), error);
    if (is_open) {
        fprintf(out, "Seed %" PRIu64 ", for %s, in %s\n", trial->seed,
                output_duration(trial->duration_ms).text,
                escape_show(bytes_of(trial->local.directory)).text);
        fflush(out);
    }
    bool is_complete = is_open && torment(&nodes, deck, out);
    nodes_close(&nodes);
    return is_open &&
           (trial->interruption != 0 || inquest_judge_history(trial, is_complete, error));
}

static void print_json(const struct trial *trial, bool is_kept)
{
    json_t *directory = is_kept ? output_json_bytes(bytes_of(trial->local.directory)) : json_null();
    output_json(json_pack(
        "{sb sI sI sI sI sI sI sI sI sI so so}", "ok", verdict_is_clean(&trial->verdict), "seed",
        (json_int_t)trial->seed, "committed", (json_int_t)trial->outcomes[HISTORY_COMMITTED],
        "aborted", (json_int_t)trial->outcomes[HISTORY_ABORTED], "unknown",
        (json_int_t)trial->outcomes[HISTORY_UNKNOWN], "settled", (json_int_t)trial->settled,
        "faults", (json_int_t)trial->faults, "deaths_at_points",
        (json_int_t)trial->deaths_at_points, "takeovers", (json_int_t)trial->takeovers,
        "longest_takeover_ms", (json_int_t)trial->longest_takeover_ms, "checks",
        verdict_json(&trial->verdict), "directory", directory));
}

static void print_for_people(const struct trial *trial, bool is_kept)
{
    printf("\n%" PRIu64 " committed, %" PRIu64 " aborted, %" PRIu64 " unknown; %" PRIu64
           " faults, %" PRIu64 " of them deaths at named points\n",
           trial->outcomes[HISTORY_COMMITTED], trial->outcomes[HISTORY_ABORTED],
           trial->outcomes[HISTORY_UNKNOWN], trial->faults, trial->deaths_at_points);
    if (trial->takeovers > 0) {
        printf("%" PRIu64 " takeovers by the standby, the longest in %s\n", trial->takeovers,
               output_duration(trial->longest_takeover_ms).text);
    }
    putchar('\n');
    verdict_print(&trial->verdict, stdout);
    printf("\nSeed %" PRIu64 " %s.\n", trial->seed,
           verdict_is_clean(&trial->verdict) ? "passed" : "FAILED");
    if (is_kept) {
        printf("The history, faults.log, and the nodes' logs and data are in %s\n",
               escape_show(bytes_of(trial->local.directory)).text);
    }
}

static enum exit_status conclude(const struct invocation *invocation, const struct trial *trial,
                                 bool is_kept)
{
    if (trial->interruption != 0 && trial->verdict.violations == 0) {
        return output_failure(invocation, EXIT_FAILED, "interrupted, so there is no verdict");
    }
    if (invocation->json) {
        print_json(trial, is_kept);
    } else {
        print_for_people(trial, is_kept);
    }
    return verdict_is_clean(&trial->verdict) ? EXIT_DONE : EXIT_FAILED;
}

static enum exit_status run_in(const struct invocation *invocation, struct trial *trial,
                               struct deck *deck, const struct path *directory,
                               const char *settings)
{
    struct error error;
    bool was_held = prepare(invocation, trial, directory, deck->node_count - 1, settings, &error) &&
                    hold(invocation, trial, deck, &error);
    bool is_kept = trial->verdict.violations > 0 || invocation_has(invocation, "keep");
    enum exit_status status = EXIT_USAGE;
    if (was_held || trial->verdict.violations > 0) {
        status = conclude(invocation, trial, is_kept);
    } else {
        output_failure(invocation, status, "%s", error.text);
    }
    if (!ledger_close(&trial->ledger, &error) || (!is_kept && !site_remove(directory, &error))) {
        output_warning("%s", error.text);
    }
    local_close(&trial->local);
    verdict_free(&trial->verdict);
    return status;
}

/* Only the last value of an option is kept, so --set is a flag and its values are operands. */
static bool read_settings(const struct invocation *invocation, uint64_t duration_ms,
                          struct buffer *lines, struct error *error)
{
    if (invocation_has(invocation, "set") != (invocation->operand_count > 0)) {
        return error_set(error, "give each setting as --set KEY=VALUE; see `vow torture --help`");
    }
    const char *etcd = invocation_text(invocation, "etcd");
    return (etcd == NULL || site_etcd(etcd, lines, error)) &&
           site_settings(invocation->operands, invocation->operand_count, duration_ms, lines,
                         error);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct trial *trial = &the_trial;
    trial->seed = invocation_number(invocation, "seed", token_seed() % DRAWN_SEEDS);
    trial->duration_ms = invocation_number(invocation, "seconds", DEFAULT_DURATION_MS);
    size_t node_count = 1 + invocation_number(invocation, "participants", DEFAULT_PARTICIPANTS);
    struct deck deck;
    struct buffer settings = {0};
    struct path directory;
    struct error error;
    catch_signals();
    bool is_ready =
        deck_init(&deck, trial->seed, node_count, invocation_text(invocation, "faults"), &error) &&
        read_settings(invocation, trial->duration_ms, &settings, &error) &&
        site_create(invocation_text(invocation, "dir"), &directory, &error);
    enum exit_status status =
        is_ready ? run_in(invocation, trial, &deck, &directory, buffer_string(&settings))
                 : output_failure(invocation, EXIT_USAGE, "%s", error.text);
    buffer_free(&settings);
    if (trial->interruption != 0) {
        /* Only a death by the signal stops a shell's loop over seeds. */
        fflush(stdout);
        signal(trial->interruption, SIG_DFL);
        raise(trial->interruption);
    }
    return status;
}

static const struct option_spec options[] = {
    {.name = "seconds",
     .kind = OPTION_SECONDS,
     .placeholder = "S",
     .help = "how long to go on starting faults (default: 30)",
     .least = 1,
     .most = LONGEST_DURATION_MS},
    {.name = "seed",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "chooses the faults (default: a random one)",
     .most = INT64_MAX},
    {.name = "participants",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "how many (default: 3)",
     .least = 1,
     .most = PLAN_PARTICIPANTS_MAX},
    {.name = "faults",
     .kind = OPTION_TEXT,
     .placeholder = "KIND,...",
     .help = "only these: sigkill, sigstop, sigterm, actions of `vow fault`; or none"},
    {.name = "etcd",
     .kind = OPTION_TEXT,
     .placeholder = "URL,...",
     .help = "run a leader and a standby on this etcd, whose history is compacted"},
    {.name = "set", .help = "followed by KEY=VALUE, a setting for [cluster]; may be repeated"},
    {.name = "dir",
     .kind = OPTION_TEXT,
     .placeholder = "DIR",
     .help = "a new directory to run in (default: one under $TMPDIR)"},
    {.name = "keep", .help = "keep the directory even if nothing is violated"},
    {.name = "programs",
     .kind = OPTION_TEXT,
     .placeholder = "DIR",
     .help = "where vow-coordinator and vow-participant are (default: beside vow)"},
    {0},
};

const struct subcommand subcommand_torture = {
    .name = "torture",
    .operands = "[--set KEY=VALUE]...",
    .summary = "run a workload under random faults, and judge the result",
    .details =
        "Starts a cluster of its own, and kills, freezes and cuts off its nodes while clients\n"
        "work. Then it checks atomicity, durability, strict serializability, and that no doubt\n"
        "or lock is left. On a violation it exits with 1 and keeps the evidence.\n",
    .options = options,
    .most_operands = INVOCATION_OPERANDS_MAX,
    .run = run,
};
