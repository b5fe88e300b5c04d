/* The peer: the transfers of `vow bench`, by two-phase commit over three PostgreSQL servers. Each
 * client is a thread with a connection to every server. Statements are prepared, a phase is one
 * round trip, and the decisions of all clients share the forces of one log.
 *
 * usage: peer WORKLOAD CLIENTS SECONDS ACCOUNTS DIRECTORY CONNINFO CONNINFO CONNINFO
 *
 * It makes the table bench_accounts, checks its total after the run, and drops it. */
#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/random.h"
#include "tests/bench/yardstick.h"

#include <inttypes.h>
#include <postgresql/libpq-fe.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    SERVERS = 3,
    SIDES = 2,
    OPENING_BALANCE = 1000,
    LARGEST_AMOUNT = 10,
    MOST_CLIENTS = 1000,
};

#define SQLSTATE_LOCK_TIMEOUT "55P03"
#define SQLSTATE_DEADLOCK "40P01"

/* No server can see a deadlock that spans two, so a timeout must break it. READ COMMITTED, the
 * default, is safe here only because the read locks its row. */
#define SESSION_SETUP                                                                              \
    "SET lock_timeout = '100ms';"                                                                  \
    "PREPARE shift(int, bigint) AS "                                                               \
    "UPDATE bench_accounts SET balance = balance + $2 WHERE id = $1;"                              \
    "PREPARE look(int) AS SELECT balance FROM bench_accounts WHERE id = $1 FOR UPDATE;"            \
    "PREPARE put(int, bigint) AS UPDATE bench_accounts SET balance = $2 WHERE id = $1"

/* Half of a transfer. */
struct side {
    PGconn *server;
    size_t server_index;
    unsigned account;
    int amount;
    int64_t balance; /* as last read */
    bool is_open;
    bool is_prepared;
};

struct transfer {
    struct side sides[SIDES];
    uint64_t gid;
};

/* Runs phase one as far as it can. */
typedef void prepare_fn(struct transfer *transfer);

struct run {
    prepare_fn *prepare;
    unsigned accounts;
    char **conninfos;
    pthread_barrier_t gate;
    uint64_t end_us;

    pthread_mutex_t mutex; /* for all below */
    pthread_cond_t forced;
    struct ring_log log;
    bool is_forcing;
    uint64_t decided;
    uint64_t durable;
    uint64_t aborted;
    uint64_t last_commit_us;
    struct histogram latency_us;
};

struct client {
    struct run *run;
    pthread_t thread;
    uint64_t number;
};

static PGconn *connect_to(const char *conninfo)
{
    PGconn *server = PQconnectdb(conninfo);
    if (PQstatus(server) != CONNECTION_OK) {
        yardstick_fail("%s", PQerrorMessage(server));
    }
    return server;
}

__attribute__((format(printf, 2, 3))) static void send_sql(PGconn *server, const char *format, ...)
{
    char sql[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sql, sizeof sql, format, arguments);
    va_end(arguments);
    if (!PQsendQuery(server, sql)) {
        yardstick_fail("%s", PQerrorMessage(server));
    }
}

static bool is_conflict(const PGresult *result)
{
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    return state != NULL &&
           (strcmp(state, SQLSTATE_LOCK_TIMEOUT) == 0 || strcmp(state, SQLSTATE_DEADLOCK) == 0);
}

/* False if a lock was not granted. A number that the server selected goes to `number`. */
static bool await(PGconn *server, int64_t *number)
{
    bool granted = true;
    for (PGresult *result = NULL; (result = PQgetResult(server)) != NULL; PQclear(result)) {
        if (PQresultStatus(result) == PGRES_TUPLES_OK && PQntuples(result) == 1 && number != NULL) {
            *number = strtoll(PQgetvalue(result, 0, 0), NULL, 10);
        } else if (is_conflict(result)) {
            granted = false;
        } else if (PQresultStatus(result) != PGRES_COMMAND_OK) {
            yardstick_fail("unexpected answer: %s", PQresultErrorMessage(result));
        }
    }
    return granted;
}

static void send_whole_side(struct side *side, uint64_t gid)
{
    side->is_open = true;
    send_sql(side->server, "BEGIN; EXECUTE shift(%u, %d); PREPARE TRANSACTION '%" PRIu64 "'",
             side->account, side->amount, gid);
}

static void await_votes(struct transfer *transfer)
{
    for (size_t i = 0; i < SIDES; i++) {
        transfer->sides[i].is_prepared = await(transfer->sides[i].server, NULL);
    }
}

static void prepare_at_once(struct transfer *transfer)
{
    for (size_t i = 0; i < SIDES; i++) {
        send_whole_side(&transfer->sides[i], transfer->gid);
    }
    await_votes(transfer);
}

/* A round trip slower, but free of deadlock, which pays when accounts are few. */
static void prepare_in_order(struct transfer *transfer)
{
    size_t first = transfer->sides[1].server_index < transfer->sides[0].server_index;
    for (size_t i = 0; i < SIDES; i++) {
        struct side *side = &transfer->sides[(first + i) % SIDES];
        send_whole_side(side, transfer->gid);
        side->is_prepared = await(side->server, NULL);
        if (!side->is_prepared) {
            return;
        }
    }
}

static void prepare_interactively(struct transfer *transfer)
{
    struct side *sides = transfer->sides;
    for (size_t i = 0; i < SIDES; i++) {
        sides[i].is_open = true;
        send_sql(sides[i].server, "BEGIN; EXECUTE look(%u)", sides[i].account);
        if (!await(sides[i].server, &sides[i].balance)) {
            return;
        }
    }
    for (size_t i = 0; i < SIDES; i++) {
        send_sql(sides[i].server, "EXECUTE put(%u, %" PRId64 ")", sides[i].account,
                 sides[i].balance + sides[i].amount);
        if (!await(sides[i].server, NULL)) {
            return;
        }
    }
    for (size_t i = 0; i < SIDES; i++) {
        send_sql(sides[i].server, "PREPARE TRANSACTION '%" PRIu64 "'", transfer->gid);
    }
    await_votes(transfer);
}

/* Group commit: whoever finds no force running forces for all. Latency ends here, at the commit
 * point, as it does in vow. */
static void decide_commit(struct run *run, uint64_t began_us)
{
    pthread_mutex_lock(&run->mutex);
    for (uint64_t ours = ++run->decided; run->durable < ours;) {
        if (run->is_forcing) {
            pthread_cond_wait(&run->forced, &run->mutex);
            continue;
        }
        size_t records = run->decided - run->durable;
        run->is_forcing = true;
        pthread_mutex_unlock(&run->mutex);
        ring_log_force(&run->log, records);
        pthread_mutex_lock(&run->mutex);
        run->is_forcing = false;
        run->durable += records;
        pthread_cond_broadcast(&run->forced);
    }
    run->last_commit_us = clock_now_us();
    histogram_add(&run->latency_us, run->last_commit_us - began_us);
    pthread_mutex_unlock(&run->mutex);
}

static void finish(struct transfer *transfer, bool commit)
{
    for (struct side *side = transfer->sides; side < transfer->sides + SIDES; side++) {
        if (side->is_prepared) {
            send_sql(side->server, "%s PREPARED '%" PRIu64 "'", commit ? "COMMIT" : "ROLLBACK",
                     transfer->gid);
        } else if (side->is_open) {
            send_sql(side->server, "ROLLBACK");
        }
    }
    for (struct side *side = transfer->sides; side < transfer->sides + SIDES; side++) {
        if (!await(side->server, NULL)) {
            yardstick_fail("a transaction could not be finished");
        }
    }
}

static struct transfer draw(const struct run *run, PGconn **servers, struct random *random)
{
    size_t payer = random_below(random, SERVERS);
    size_t payee = (payer + 1 + random_below(random, SERVERS - 1)) % SERVERS;
    int amount = 1 + (int)random_below(random, LARGEST_AMOUNT);
    struct transfer transfer = {.gid = random_next(random)};
    for (size_t i = 0; i < SIDES; i++) {
        size_t index = i == 0 ? payer : payee;
        transfer.sides[i] = (struct side){
            .server = servers[index],
            .server_index = index,
            .account = (unsigned)random_below(random, run->accounts),
            .amount = i == 0 ? -amount : amount,
        };
    }
    return transfer;
}

/* Tries until it commits or the run is over. */
static void make_transfer(struct run *run, const struct transfer *drawn)
{
    uint64_t began_us = clock_now_us();
    bool commit = false;
    do {
        struct transfer transfer = *drawn;
        run->prepare(&transfer);
        commit = transfer.sides[0].is_prepared && transfer.sides[1].is_prepared;
        if (commit) {
            decide_commit(run, began_us);
        } else {
            pthread_mutex_lock(&run->mutex);
            run->aborted++;
            pthread_mutex_unlock(&run->mutex);
        }
        finish(&transfer, commit);
        /* As in `vow bench`, only an interactive transfer is tried again. */
    } while (!commit && run->prepare == prepare_interactively && clock_now_us() < run->end_us);
}

static void *be_client(void *argument)
{
    struct client *client = argument;
    struct run *run = client->run;
    struct random random = {random_mix(client->number)};
    PGconn *servers[SERVERS];
    for (size_t i = 0; i < SERVERS; i++) {
        servers[i] = connect_to(run->conninfos[i]);
        /* The empty update fills the new backend's caches before the clock starts. */
        send_sql(servers[i], SESSION_SETUP "; EXECUTE shift(-1, 0)");
        await(servers[i], NULL);
    }
    pthread_barrier_wait(&run->gate);
    pthread_barrier_wait(&run->gate);
    while (clock_now_us() < run->end_us) {
        struct transfer transfer = draw(run, servers, &random);
        make_transfer(run, &transfer);
    }
    for (size_t i = 0; i < SERVERS; i++) {
        PQfinish(servers[i]);
    }
    return NULL;
}

/* Returns the set time, or that to the last commit if it came later. */
static uint64_t measure(struct run *run, unsigned count, uint64_t duration_us)
{
    struct client *clients = memory_zeroed(count, sizeof *clients);
    pthread_barrier_init(&run->gate, NULL, count + 1);
    for (unsigned i = 0; i < count; i++) {
        clients[i] = (struct client){.run = run, .number = i + 1};
        if (pthread_create(&clients[i].thread, NULL, be_client, &clients[i]) != 0) {
            yardstick_fail("cannot start %u threads", count);
        }
    }
    pthread_barrier_wait(&run->gate); /* all are connected */
    uint64_t start_us = clock_now_us();
    run->end_us = start_us + duration_us;
    pthread_barrier_wait(&run->gate); /* all know the end */
    for (unsigned i = 0; i < count; i++) {
        pthread_join(clients[i].thread, NULL);
    }
    free(clients);
    return run->last_commit_us > run->end_us ? run->last_commit_us - start_us : duration_us;
}

/* Returns the sum of what the servers selected. */
static int64_t run_everywhere(PGconn **servers, const char *sql)
{
    int64_t sum = 0;
    for (size_t i = 0; i < SERVERS; i++) {
        send_sql(servers[i], "%s", sql);
    }
    for (size_t i = 0; i < SERVERS; i++) {
        int64_t number = 0;
        await(servers[i], &number);
        sum += number;
    }
    return sum;
}

static void load(PGconn **servers, unsigned accounts)
{
    char sql[400];
    /* Room in each page lets an update leave the index alone. */
    snprintf(sql, sizeof sql,
             "CREATE TABLE bench_accounts (id int, balance bigint) WITH (fillfactor = 80);"
             "INSERT INTO bench_accounts SELECT generate_series(0, %u), %d;"
             "ALTER TABLE bench_accounts ADD PRIMARY KEY (id)",
             accounts - 1, OPENING_BALANCE);
    run_everywhere(servers, sql);
    run_everywhere(servers, "VACUUM ANALYZE bench_accounts");
    run_everywhere(servers, "CHECKPOINT");
}

static bool total_holds(PGconn **servers, unsigned accounts)
{
    return run_everywhere(servers, "SELECT count(*) FROM pg_prepared_xacts") == 0 &&
           run_everywhere(servers, "SELECT sum(balance) FROM bench_accounts") ==
               (int64_t)SERVERS * accounts * OPENING_BALANCE;
}

static prepare_fn *find_workload(const char *name)
{
    if (strcmp(name, "transfer") == 0) {
        return prepare_at_once;
    }
    if (strcmp(name, "ordered") == 0) {
        return prepare_in_order;
    }
    if (strcmp(name, "interactive") == 0) {
        return prepare_interactively;
    }
    yardstick_fail("WORKLOAD must be transfer, ordered or interactive");
}

int main(int argc, char **argv)
{
    if (argc != 6 + SERVERS) {
        yardstick_fail("usage: peer WORKLOAD CLIENTS SECONDS ACCOUNTS DIRECTORY CONNINFO CONNINFO "
                       "CONNINFO");
    }
    static struct run run = {.mutex = PTHREAD_MUTEX_INITIALIZER,
                             .forced = PTHREAD_COND_INITIALIZER};
    run.prepare = find_workload(argv[1]);
    unsigned clients = yardstick_count(argv[2], "CLIENTS", MOST_CLIENTS);
    uint64_t duration_us = yardstick_duration_us(argv[3]);
    run.accounts = yardstick_count(argv[4], "ACCOUNTS", 10000000);
    run.log = ring_log_create(argv[5], "decisions");
    run.conninfos = argv + 6;
    PGconn *servers[SERVERS];
    for (size_t i = 0; i < SERVERS; i++) {
        servers[i] = connect_to(run.conninfos[i]);
    }

    load(servers, run.accounts);
    uint64_t elapsed_us = measure(&run, clients, duration_us);
    bool total_ok = total_holds(servers, run.accounts);
    /* Leaves the servers no work to do while something else is measured. */
    run_everywhere(servers, "DROP TABLE bench_accounts; CHECKPOINT");
    for (size_t i = 0; i < SERVERS; i++) {
        PQfinish(servers[i]);
    }
    yardstick_print_speed(&run.latency_us, elapsed_us);
    printf(",\"aborted\":%" PRIu64 ",\"total_ok\":%s}\n", run.aborted, total_ok ? "true" : "false");
    return total_ok ? 0 : 1;
}
