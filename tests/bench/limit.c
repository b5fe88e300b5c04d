/* The limit: what a transfer costs in messages and log forces alone. A client, a coordinator and
 * three participants, a process each, speak two-phase commit over ZeroMQ, and do nothing else: no
 * encoding, locks, data or checksums. As in vow, a turn sends each peer one frame and forces at
 * most once.
 *
 * A plain limit forces and sends as soon as it can. A patient one has two of the waits of vow's
 * coordinator: for straggling votes before a force, and for a frame that a COMMIT can ride on. It
 * holds no convoys.
 *
 * usage: limit plain|patient CLIENTS SECONDS DIRECTORY [RATE] */
#include "common/base/bytes.h"
#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/base/random.h"
#include "tests/bench/yardstick.h"

#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>
#include <zmq.h>

enum {
    PARTICIPANTS = 3,
    CLIENT = PARTICIPANTS, /* among the coordinator's links */
    MOST_SLOTS = LIMIT_CONNECTION_TXNS,
    WARM_UP_US = 100000,
    PATIENCE_MS = 10000,
    MOST_RATE = 1000000,
    NAP_NS = 100000,
    MANY_IN_FLIGHT = 8,
    STRAGGLER_WAIT_US = 300,
};

enum kind {
    KIND_REQUEST,
    KIND_PREPARE,
    KIND_VOTE,
    KIND_COMMIT,
    KIND_ACK,
    KIND_RESULT,
};

struct note {
    enum kind kind;
    uint32_t slot;
    char payload[56];
};

struct link {
    void *socket;
    struct buffer outbox;
    zmq_msg_t frame;
    size_t read_bytes; /* of the frame */
};

struct endpoint {
    char text[64];
};

/* What the nodes inherit from the client. */
struct plan {
    bool is_patient;
    const char *directory;
    struct endpoint endpoints[PARTICIPANTS + 1]; /* the coordinator's is last */
    size_t node;
    int announcement; /* a pipe, for the node's endpoint */
};

static void link_open(struct link *link, void *context)
{
    *link = (struct link){.socket = zmq_socket(context, ZMQ_DEALER)};
    zmq_msg_init(&link->frame);
}

static void link_connect(struct link *link, void *context, const struct endpoint *endpoint)
{
    link_open(link, context);
    if (zmq_connect(link->socket, endpoint->text) != 0) {
        yardstick_fail("cannot connect to %s: %m", endpoint->text);
    }
}

static void link_listen(struct link *link, void *context, const struct plan *plan)
{
    struct endpoint endpoint = {0};
    size_t size = sizeof endpoint.text;
    link_open(link, context);
    if (zmq_bind(link->socket, "tcp://127.0.0.1:*") != 0 ||
        zmq_getsockopt(link->socket, ZMQ_LAST_ENDPOINT, endpoint.text, &size) != 0 ||
        write(plan->announcement, &endpoint, sizeof endpoint) < 0) {
        yardstick_fail("cannot listen: %m");
    }
}

static void link_put(struct link *link, enum kind kind, uint32_t slot)
{
    buffer_append(&link->outbox, &(struct note){.kind = kind, .slot = slot}, sizeof(struct note));
}

static void link_flush(struct link *link)
{
    if (link->outbox.size > 0 &&
        zmq_send(link->socket, link->outbox.data, link->outbox.size, 0) < 0) {
        yardstick_fail("cannot send: %m");
    }
    link->outbox.size = 0;
}

/* False if no note has come, at once with ZMQ_DONTWAIT. */
static bool link_take(struct link *link, int flags, struct note *note)
{
    if (link->read_bytes == zmq_msg_size(&link->frame)) {
        link->read_bytes = 0;
        if (zmq_msg_recv(&link->frame, link->socket, flags) < 0) {
            zmq_msg_close(&link->frame);
            zmq_msg_init(&link->frame);
            return false;
        }
    }
    memcpy(note, (char *)zmq_msg_data(&link->frame) + link->read_bytes, sizeof *note);
    link->read_bytes += sizeof *note;
    return true;
}

static _Noreturn void be_participant(const struct plan *plan)
{
    struct ring_log log = ring_log_create(plan->directory, (char[]){(char)('1' + plan->node), 0});
    struct link link;
    link_listen(&link, zmq_ctx_new(), plan);
    for (;;) {
        bool has_votes = false;
        struct note note;
        for (int flags = 0; link_take(&link, flags, &note); flags = ZMQ_DONTWAIT) {
            has_votes |= note.kind == KIND_PREPARE;
            link_put(&link, note.kind == KIND_PREPARE ? KIND_VOTE : KIND_ACK, note.slot);
        }
        /* A commit record, and so its acknowledgement, waits for the force of a later vote. */
        if (has_votes) {
            ring_log_force(&log, link.outbox.size / sizeof note);
            link_flush(&link);
        }
    }
}

struct coordinator {
    struct link links[PARTICIPANTS + 1];
    struct ring_log log;
    struct random random;
    struct {
        uint8_t bystander; /* the one participant that has no part in it */
        uint8_t votes;
    } txns[MOST_SLOTS];
    uint32_t decided[MOST_SLOTS];
    size_t decided_count;
    uint64_t decided_us; /* when the first of them was */

    bool is_patient;
    unsigned stragglers; /* a bit for each participant, here and below */
    unsigned have_work;  /* in their outboxes */
};

static void tell_participants(struct coordinator *self, enum kind kind, uint32_t slot)
{
    for (size_t i = 0; i < PARTICIPANTS; i++) {
        if (i != self->txns[slot].bystander) {
            link_put(&self->links[i], kind, slot);
        }
    }
}

static unsigned members_of(const struct coordinator *self, uint32_t slot)
{
    return ((1U << PARTICIPANTS) - 1) & ~(1U << self->txns[slot].bystander);
}

static void take_vote(struct coordinator *self, size_t participant, uint32_t slot)
{
    if (++self->txns[slot].votes < 2) {
        self->stragglers |= members_of(self, slot);
    } else {
        self->decided_us = self->decided_count == 0 ? clock_now_us() : self->decided_us;
        self->decided[self->decided_count++] = slot;
    }
    self->stragglers &= ~(1U << participant);
}

static void drain(struct coordinator *self, size_t from)
{
    for (struct note note; link_take(&self->links[from], ZMQ_DONTWAIT, &note);) {
        if (note.kind == KIND_REQUEST) {
            self->txns[note.slot].bystander = (uint8_t)random_below(&self->random, PARTICIPANTS);
            self->txns[note.slot].votes = 0;
            self->have_work |= members_of(self, note.slot);
            tell_participants(self, KIND_PREPARE, note.slot);
        } else if (note.kind == KIND_VOTE) {
            take_vote(self, from, note.slot);
        }
    }
}

/* With no locks, nobody waits for a COMMIT, so it needs no timer. */
static void flush_all(struct coordinator *self)
{
    link_flush(&self->links[CLIENT]);
    for (size_t i = 0; i < PARTICIPANTS; i++) {
        if (!self->is_patient || (self->have_work >> i & 1) != 0) {
            link_flush(&self->links[i]);
        }
    }
    self->have_work = 0;
}

/* A straggler's vote is sure to come, and to wake us. */
static bool should_wait(const struct coordinator *self)
{
    return self->is_patient && self->stragglers != 0 &&
           clock_now_us() < self->decided_us + STRAGGLER_WAIT_US;
}

static void commit_decided(struct coordinator *self)
{
    ring_log_force(&self->log, self->decided_count);
    for (size_t i = 0; i < self->decided_count; i++) {
        link_put(&self->links[CLIENT], KIND_RESULT, self->decided[i]);
        tell_participants(self, KIND_COMMIT, self->decided[i]);
    }
    self->decided_count = 0;
    flush_all(self);
}

static _Noreturn void be_coordinator(const struct plan *plan)
{
    static struct coordinator self;
    void *context = zmq_ctx_new();
    self.is_patient = plan->is_patient;
    self.log = ring_log_create(plan->directory, "decisions");
    for (size_t i = 0; i < PARTICIPANTS; i++) {
        link_connect(&self.links[i], context, &plan->endpoints[i]);
    }
    link_listen(&self.links[CLIENT], context, plan);
    zmq_pollitem_t items[PARTICIPANTS + 1];
    for (size_t i = 0; i <= CLIENT; i++) {
        items[i] = (zmq_pollitem_t){.socket = self.links[i].socket, .events = ZMQ_POLLIN};
    }
    for (;;) {
        zmq_poll(items, CLIENT + 1, -1);
        for (size_t i = 0; i <= CLIENT; i++) {
            if (items[i].revents != 0) {
                drain(&self, i);
            }
        }
        flush_all(&self);
        if (self.decided_count > 0 && !should_wait(&self)) {
            commit_decided(&self);
        }
    }
}

/* Returns once the node listens. It dies with this process, however that ends. */
static pid_t start_node(struct plan *plan)
{
    int ends[2];
    pid_t parent = getpid();
    pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child < 0) {
        yardstick_fail("cannot start a node: %m");
    }
    if (child == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent) {
            _exit(1);
        }
        plan->announcement = ends[1];
        (plan->node < PARTICIPANTS ? be_participant : be_coordinator)(plan);
    }
    close(ends[1]);
    if (read(ends[0], &plan->endpoints[plan->node], sizeof(struct endpoint)) <= 0) {
        yardstick_fail("a node did not start");
    }
    close(ends[0]);
    return child;
}

struct client {
    struct link link;
    uint64_t sent_us[MOST_SLOTS];
    struct histogram latency_us;
};

/* Answers each result with a new request, for so long. Returns how long it took. */
static uint64_t keep_busy(struct client *self, uint64_t duration_us)
{
    uint64_t start_us = clock_now_us();
    uint64_t now_us = start_us;
    self->latency_us = (struct histogram){0};
    while (now_us < start_us + duration_us) {
        link_flush(&self->link);
        struct note note;
        for (int flags = 0; link_take(&self->link, flags, &note); flags = ZMQ_DONTWAIT) {
            now_us = clock_now_us();
            histogram_add(&self->latency_us, now_us - self->sent_us[note.slot]);
            self->sent_us[note.slot] = now_us;
            link_put(&self->link, KIND_REQUEST, note.slot);
        }
        if (self->link.outbox.size == 0) {
            yardstick_fail("the coordinator does not answer");
        }
    }
    return now_us - start_us;
}

/* Takes the results that are owed, and adds no request. */
static void drain_results(struct client *self, uint32_t owed)
{
    link_flush(&self->link);
    for (struct note note; owed > 0; owed--) {
        if (!link_take(&self->link, 0, &note)) {
            yardstick_fail("the coordinator does not answer");
        }
    }
}

static void wait_briefly(struct client *self, uint32_t in_flight)
{
    if (in_flight >= MANY_IN_FLIGHT) {
        zmq_poll(&(zmq_pollitem_t){.socket = self->link.socket, .events = ZMQ_POLLIN}, 1, 1);
    } else {
        nanosleep(&(struct timespec){.tv_nsec = NAP_NS}, NULL);
    }
}

/* As `vow bench --rate`: each request is timed from when it was due. */
static uint64_t keep_pace(struct client *self, uint32_t slots, uint32_t rate, uint64_t duration_us)
{
    uint32_t free_slots[MOST_SLOTS];
    uint32_t free_count = 0;
    for (; free_count < slots; free_count++) {
        free_slots[free_count] = free_count;
    }
    uint64_t start_us = clock_now_us();
    uint64_t now_us = start_us;
    self->latency_us = (struct histogram){0};
    for (uint64_t begun = 0; now_us < start_us + duration_us; now_us = clock_now_us()) {
        for (; free_count > 0 && start_us + begun * US_PER_S / rate <= now_us; begun++) {
            uint32_t slot = free_slots[--free_count];
            self->sent_us[slot] = start_us + begun * US_PER_S / rate;
            link_put(&self->link, KIND_REQUEST, slot);
        }
        link_flush(&self->link);
        uint32_t free_before = free_count;
        for (struct note note; link_take(&self->link, ZMQ_DONTWAIT, &note);) {
            histogram_add(&self->latency_us, clock_now_us() - self->sent_us[note.slot]);
            free_slots[free_count++] = note.slot;
        }
        if (free_count == free_before) {
            wait_briefly(self, slots - free_count);
        }
    }
    return now_us - start_us;
}

/* A `rate` of 0 is as fast as the slots allow. */
static void be_client(const struct endpoint *coordinator, uint32_t slots, uint32_t rate,
                      uint64_t duration_us)
{
    static struct client self;
    link_connect(&self.link, zmq_ctx_new(), coordinator);
    zmq_setsockopt(self.link.socket, ZMQ_RCVTIMEO, &(int){PATIENCE_MS}, sizeof(int));
    for (uint32_t slot = 0; slot < slots; slot++) {
        link_put(&self.link, KIND_REQUEST, slot);
    }
    /* Twice: the first answer may outlast one warm-up, while the nodes connect. */
    keep_busy(&self, WARM_UP_US);
    keep_busy(&self, WARM_UP_US);
    if (rate > 0) {
        drain_results(&self, slots);
    }
    uint64_t elapsed_us =
        rate > 0 ? keep_pace(&self, slots, rate, duration_us) : keep_busy(&self, duration_us);
    yardstick_print_speed(&self.latency_us, elapsed_us);
    puts("}");
}

int main(int argc, char **argv)
{
    if (argc < 5 || argc > 6 ||
        (strcmp(argv[1], "plain") != 0 && strcmp(argv[1], "patient") != 0)) {
        yardstick_fail("usage: limit plain|patient CLIENTS SECONDS DIRECTORY [RATE]");
    }
    uint32_t slots = yardstick_count(argv[2], "CLIENTS", MOST_SLOTS);
    uint64_t duration_us = yardstick_duration_us(argv[3]);
    uint32_t rate = argc == 6 ? yardstick_count(argv[5], "RATE", MOST_RATE) : 0;
    struct plan plan = {.is_patient = strcmp(argv[1], "patient") == 0, .directory = argv[4]};
    pid_t nodes[PARTICIPANTS + 1];
    for (size_t i = 0; i <= PARTICIPANTS; i++) {
        plan.node = i;
        nodes[i] = start_node(&plan);
    }
    be_client(&plan.endpoints[PARTICIPANTS], slots, rate, duration_us);
    for (size_t i = 0; i <= PARTICIPANTS; i++) {
        kill(nodes[i], SIGKILL);
        waitpid(nodes[i], NULL, 0);
    }
    return 0;
}
