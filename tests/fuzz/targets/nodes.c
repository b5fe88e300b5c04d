/* Frames into the real coordinator and participants, past the handshakes. The input is a byte that
 * picks the settings, and then a script.
 *
 * Whatever clients and operators send, no node stops, and once they have gone the cluster commits a
 * transaction that needs every lock. Nodes trust each other, so a message that is forged inside a
 * session may stop one; but it must do so in good order. */
#include "client/lib/request.h"
#include "common/wire/unpack.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/world.h"

/* Each is a byte, and then a byte that says who or how long. The first two take a msgpack value. */
enum move {
    MOVE_SEND,  /* from that caller */
    MOVE_FORGE, /* from that node */
    MOVE_RECONNECT,
    MOVE_RESTART,
    MOVE_WAIT,
};

enum {
    MOVES = MOVE_WAIT + 1,
    MOST_MOVES = 64,
    WAIT_UNIT_MS = 4,
    HEALING_MS = 250,
    HEALING_TRIES = 20,
};

/* Callers 0 and 1 talk to the coordinator, 2 to p1 and 3 to p2. */
static const size_t node_of_caller[] = {WORLD_COORDINATOR, WORLD_COORDINATOR, 1, 2};

struct callers {
    uint64_t routes[COUNT_OF(node_of_caller)];
    uint64_t next_route;
};

#define TIMES "faults = on\nlock_timeout_ms = 300\ncheckpoint_interval_ms = 700\n"

static const char *const settings[] = {
    TIMES "deadlock = wound-wait", TIMES "deadlock = wait-die",     TIMES "deadlock = detect",
    TIMES "deadlock = timeout",    TIMES "concurrency = timestamp", TIMES "updates = deferred",
};

static void send_as(const struct callers *callers, size_t caller, struct message message)
{
    struct buffer frame = {0};
    message_encode(&message, &frame);
    world_send(node_of_caller[caller], callers->routes[caller], buffer_bytes(&frame));
    buffer_free(&frame);
}

static void reconnect(struct callers *callers, size_t caller)
{
    if (callers->routes[caller] != 0) {
        world_disconnect(node_of_caller[caller], callers->routes[caller]);
    }
    callers->routes[caller] = callers->next_route++;
    send_as(callers, caller,
            (struct message){MESSAGE_HELLO, .request = 1, PROTOCOL_VERSION, ROLE_OPERATOR});
}

static void reconnect_all(struct callers *callers)
{
    for (size_t i = 0; i < COUNT_OF(node_of_caller); i++) {
        reconnect(callers, i);
    }
}

/* One value, or all that is left if it is malformed. */
static struct bytes take_frame(struct bytes *script)
{
    struct bytes frame;
    return unpack_any(script, &frame) ? frame : fuzz_take_bytes(script, script->size);
}

/* A message that only a node may send, from a caller, is a forgery too. */
static bool poses_as_node(struct bytes frame)
{
    struct error error;
    struct message message;
    return message_decode(&frame, &message, &error) && message_is_between_nodes(message.type);
}

/* Returns whether it forged anything. */
static bool play(struct callers *callers, struct bytes *script)
{
    enum move move = (enum move)(fuzz_take_byte(script) % MOVES);
    size_t number = fuzz_take_byte(script);
    size_t caller = number % COUNT_OF(node_of_caller);
    switch (move) {
    case MOVE_SEND: {
        struct bytes frame = take_frame(script);
        world_send(node_of_caller[caller], callers->routes[caller], frame);
        return poses_as_node(frame);
    }
    case MOVE_FORGE:
        world_forge(number % WORLD_NODES, take_frame(script));
        return true;
    case MOVE_RECONNECT:
        reconnect(callers, caller);
        break;
    case MOVE_RESTART:
        world_restart(number % WORLD_NODES);
        break;
    case MOVE_WAIT:
        world_wait(number * WAIT_UNIT_MS);
        break;
    }
    return false;
}

/* The message lasts until the next call. */
static struct message run_of(const char *statements, uint64_t number)
{
    static vow_request request;
    vow_request_clear(&request);
    fuzz_expect_success(vow_request_parse(&request, vow_text(statements), NULL), &request.error);
    struct message run = request_message(&request);
    run.request = number;
    return run;
}

static bool was_committed(struct error *error)
{
    struct bytes frame = world_last_answer();
    struct message answer;
    if (!message_decode(&frame, &answer, error)) {
        return error_set(error, "the cluster does not answer");
    }
    return answer.outcome == OUTCOME_COMMITTED ||
           error_set(error, "the cluster does not commit: %.*s", BYTES_ARGS(answer.text));
}

static void check_progress(struct callers *callers)
{
    struct error error;
    bool committed = false;
    reconnect_all(callers);
    for (uint64_t i = 0; !committed && i < HEALING_TRIES; i++) {
        world_wait(i > 0 ? HEALING_MS : 0);
        send_as(callers, 0,
                run_of("SCAN p1; SCAN p2; SCAN t; DEL p1/a; DEL p2/b; DEL t/k; COMMIT", 2 + i));
        committed = was_committed(&error);
    }
    fuzz_expect_success(world_failure() == NULL, world_failure());
    fuzz_expect_success(committed, &error);
}

void fuzz_one(struct bytes input)
{
    struct callers callers = {.next_route = WORLD_FIRST_CLIENT_ROUTE};
    world_open(settings[fuzz_take_byte(&input) % COUNT_OF(settings)]);
    reconnect_all(&callers);
    bool forged = false;
    for (size_t i = 0; i < MOST_MOVES && input.size > 0; i++) {
        forged |= play(&callers, &input);
    }
    if (!forged) {
        check_progress(&callers);
    }
    world_close();
}

static void add_move(struct buffer *script, enum move move, uint8_t number, struct message message)
{
    buffer_append(script, (uint8_t[]){(uint8_t)move, number}, 2);
    if (message.type != 0) {
        message_encode(&message, script);
    }
}

static void add_run(struct buffer *script, uint8_t caller, uint64_t number, uint64_t txn,
                    const char *statements)
{
    struct message run = run_of(statements, number);
    run.txn = txn;
    add_move(script, MOVE_SEND, caller, run);
}

static void add_deadlock(struct buffer *script)
{
    add_run(script, 0, 2, 0, "ADD p1/a 5 MAX 9; SAVEPOINT s; SET t/k v");
    add_run(script, 1, 2, 0, "GET p2/b; EXPECT p2/c ABSENT");
    add_run(script, 0, 3, 2, "ROLLBACK TO s; APPEND p2/b x");
    add_run(script, 1, 3, 2, "DEL p1/a; COMMIT");
    add_move(script, MOVE_SEND, 2, (struct message){MESSAGE_REPORT, 2, .name = bytes_of("locks")});
    add_move(script, MOVE_WAIT, 100, (struct message){0});
    add_run(script, 0, 4, 2, "COMMIT");
}

static void add_restart(struct buffer *script, uint8_t node)
{
    struct message run = run_of("BEGIN ID x; ADD p1/a -1; SET p2/b 2; COMMIT", 2);
    run.trace = true;
    add_move(script, MOVE_SEND, 0, run);
    run = run_of("SUM p1; SCAN t FROM a LIMIT 2", 3);
    run.read_only = true;
    add_move(script, MOVE_SEND, 0, run);
    add_move(script, MOVE_RESTART, node, (struct message){0});
    add_move(script, MOVE_SEND, 3, (struct message){MESSAGE_RESOLVE, 2, .txid = {1, 1}, 3});
    add_move(script, MOVE_RECONNECT, 1, (struct message){0});
    add_move(script, MOVE_SEND, 1, (struct message){MESSAGE_OUTCOME, 2, .id = bytes_of("x")});
}

static void add_forgeries(struct buffer *script, uint8_t variant)
{
    struct message work = run_of("SET p1/a 1; LOCK TABLE p1 IN SHARE MODE", 0);
    work.type = MESSAGE_WORK + variant;
    work.txid = (struct txid){1, 1};
    work.end = END_PREPARE;
    add_move(script, MOVE_FORGE, WORLD_COORDINATOR, work);
    add_move(script, MOVE_FORGE, 2,
             (struct message){MESSAGE_VOTE + variant, .txid = {1, 2}, OUTCOME_PREPARED});
    add_deadlock(script);
}

static void plant(struct buffer *script)
{
    fuzz_seed(buffer_bytes(script));
    script->size = 1;
}

void fuzz_plant_seeds(void)
{
    struct buffer script = {0};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        uint8_t variant = (uint8_t)i;
        buffer_assign(&script, bytes_at(&variant, 1));
        add_deadlock(&script);
        plant(&script);
        add_restart(&script, variant);
        plant(&script);
        add_forgeries(&script, variant);
        plant(&script);
    }
    buffer_free(&script);
}
