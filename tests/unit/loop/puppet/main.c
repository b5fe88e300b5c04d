/* A node whose core obeys orders and logs what its host does to it.
 *
 * The text of a frame's first message is a list of orders with ';' between; see `orders`. Answers
 * are plain text. A node named c1 is the coordinator. The data directory "refused" does not open,
 * and "slow" opens once the file "go" exists. A host name is looked up in the file of that name,
 * which holds an address or "hang". */
#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/disk/fs.h"
#include "common/loop/program.h"
#include "common/wire/message.h"

#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

struct puppet {
    struct core core;
    struct host *host;
    struct fs *fs;
    int file;
    uint64_t file_bytes;

    uint64_t route; /* of the order in hand */
    char *argument;

    bool tracing;
    bool force_wanted;
    uint64_t timer_us;
    pthread_t job_thread;
    size_t turns;
    size_t frames;
    size_t turn_frames;
    size_t most_turn_frames;
};

static struct puppet *puppet_of(struct core *core)
{
    return CONTAINER_OF(core, struct puppet, core);
}

static void wait_for_file(const char *name)
{
    while (access(name, F_OK) != 0) {
        usleep(2000);
    }
}

static uint64_t take_number(struct puppet *puppet)
{
    uint64_t number = strtoull(puppet->argument, &puppet->argument, 10);
    puppet->argument += *puppet->argument == ' ';
    return number;
}

static void answer(struct puppet *puppet, const char *text)
{
    puppet->host->ops->send(puppet->host, puppet->route, bytes_of(text));
}

static void answer_number(struct puppet *puppet, uint64_t number)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRIu64, number);
    answer(puppet, text);
}

static void order_say(struct puppet *puppet)
{
    answer(puppet, puppet->argument);
}

static void order_log(struct puppet *puppet)
{
    host_log(puppet->host, "> %s", puppet->argument);
}

static void order_to(struct puppet *puppet)
{
    puppet->route = take_number(puppet);
}

static void order_flood(struct puppet *puppet)
{
    uint64_t count = take_number(puppet);
    size_t size = take_number(puppet);
    void *data = memory_zeroed(size, 1);
    for (uint64_t i = 0; i < count; i++) {
        puppet->host->ops->send(puppet->host, puppet->route, bytes_at(data, size));
    }
    free(data);
}

static void order_tell(struct puppet *puppet)
{
    const struct {
        const char *name;
        uint64_t value;
    } facts[] = {
        {"route", puppet->route},           {"turns", puppet->turns},
        {"frames", puppet->frames},         {"most-turn-frames", puppet->most_turn_frames},
        {"vote-no", puppet->host->vote_no}, {"disk-full", puppet->host->disk_full},
    };
    for (size_t i = 0; i < COUNT_OF(facts); i++) {
        if (strcmp(puppet->argument, facts[i].name) == 0) {
            answer_number(puppet, facts[i].value);
        }
    }
}

static void order_faults(struct puppet *puppet)
{
    answer(puppet, puppet->host->faults[0] != '\0' ? puppet->host->faults : "none");
}

static void order_fault(struct puppet *puppet)
{
    struct fault fault;
    struct error error;
    INVARIANT(fault_parse(bytes_of(puppet->argument), &fault, &error));
    puppet->host->ops->inject(puppet->host, &fault);
}

static void order_reach(struct puppet *puppet)
{
    for (int point = 0; point < FAULT_POINT_COUNT; point++) {
        if (strcmp(puppet->argument, fault_describe_point(point)->name) == 0) {
            host_reach(puppet->host, point);
        }
    }
}

static void order_vote(struct puppet *puppet)
{
    puppet->host->vote_no = false;
}

static void order_redial(struct puppet *puppet)
{
    puppet->host->ops->redial(puppet->host, puppet->route);
}

static void order_trace(struct puppet *puppet)
{
    puppet->tracing = true;
}

static void order_force(struct puppet *puppet)
{
    puppet->force_wanted = true;
}

static void order_timer(struct puppet *puppet)
{
    puppet->timer_us = clock_now_us() + take_number(puppet) * US_PER_MS;
}

static void order_await(struct puppet *puppet)
{
    wait_for_file(puppet->argument);
}

static void order_fail(struct puppet *puppet)
{
    struct error error;
    error_set(&error, "%s", puppet->argument);
    core_fail(&puppet->core, &error);
}

static void run_job(void *argument)
{
    struct puppet *puppet = argument;
    INVARIANT(gettid() != getpid());
    INVARIANT(puppet->job_thread == 0 || pthread_equal(puppet->job_thread, pthread_self()));
    puppet->job_thread = pthread_self();
    wait_for_file("go");
}

static void order_job(struct puppet *puppet)
{
    puppet->host->ops->start_job(puppet->host, run_job, puppet);
}

static void order_write(struct puppet *puppet)
{
    struct fs *fs = puppet->fs;
    if (puppet->file_bytes == 0) {
        INVARIANT(fs->ops->open(fs, "written", FS_CREATE, &puppet->file) == 0);
        INVARIANT(fs->ops->sync_directory(fs, ".") == 0);
    }
    size_t size = strlen(puppet->argument);
    INVARIANT(fs->ops->write(fs, puppet->file, puppet->file_bytes, puppet->argument, size) == 0);
    puppet->file_bytes += size;
}

static void order_sync(struct puppet *puppet)
{
    answer(puppet, puppet->fs->ops->sync(puppet->fs, puppet->file) == 0 ? "synced" : "not synced");
}

static const struct {
    const char *name;
    void (*obey)(struct puppet *puppet);
} orders[] = {
    {"say", order_say},       /* TEXT */
    {"log", order_log},       /* TEXT */
    {"to", order_to},         /* ROUTE: where the frame's later orders answer */
    {"flood", order_flood},   /* COUNT BYTES */
    {"tell", order_tell},     /* FACT */
    {"faults", order_faults}, /* says those in force */
    {"fault", order_fault},   /* FAULT */
    {"reach", order_reach},   /* POINT */
    {"vote", order_vote},     /* uses vote-no up */
    {"redial", order_redial}, /* the route of `to` */
    {"trace", order_trace},   /* logs each advance from now on */
    {"force", order_force},   /* asks for one */
    {"timer", order_timer},   /* MS */
    {"await", order_await},   /* FILE: blocks the loop until it exists */
    {"fail", order_fail},     /* TEXT */
    {"job", order_job},       /* which runs until the file "go" exists */
    {"write", order_write},   /* TEXT, to the end of the file "written" */
    {"sync", order_sync},     /* that file, and says how it went */
};

static void obey(struct puppet *puppet, char *order)
{
    const char *name = strsep(&order, " ");
    puppet->argument = order;
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (strcmp(name, orders[i].name) == 0) {
            orders[i].obey(puppet);
        }
    }
}

static void receive(struct core *core, uint64_t now_us, uint64_t route, struct bytes frame)
{
    (void)now_us;
    INVARIANT(!core->failed && frame.size > 0);
    struct puppet *puppet = puppet_of(core);
    puppet->frames++;
    puppet->turn_frames++;
    struct message message;
    struct error error;
    if (message_decode(&frame, &message, &error)) {
        struct buffer text = {0};
        buffer_append_bytes(&text, message.text);
        buffer_string(&text);
        puppet->route = route;
        for (char *rest = (char *)text.data; rest != NULL;) {
            obey(puppet, strsep(&rest, ";"));
        }
        buffer_free(&text);
    }
}

static void note(struct core *core, const char *event)
{
    INVARIANT(!core->failed);
    host_log(puppet_of(core)->host, "> %s", event);
}

static void closed(struct core *core, uint64_t now_us, uint64_t route)
{
    (void)now_us;
    char event[40];
    snprintf(event, sizeof event, "closed %" PRIu64 ".", route);
    note(core, event);
}

static void job_done(struct core *core, uint64_t now_us)
{
    (void)now_us;
    note(core, "job done");
}

static void advance(struct core *core, uint64_t now_us)
{
    struct puppet *puppet = puppet_of(core);
    INVARIANT(!core->failed);
    if (puppet->tracing) {
        note(core, "advance");
    }
    if (now_us >= puppet->timer_us) {
        puppet->timer_us = CLOCK_NEVER;
        note(core, "timer");
    }
    if (puppet->turn_frames > puppet->most_turn_frames) {
        puppet->most_turn_frames = puppet->turn_frames;
    }
    puppet->turn_frames = 0;
    puppet->turns++;
    core->force_due = puppet->force_wanted;
    core->wake_us = puppet->timer_us;
}

static void force(struct core *core)
{
    puppet_of(core)->force_wanted = false;
    note(core, "force");
}

static void forced(struct core *core, uint64_t now_us)
{
    (void)now_us;
    note(core, "forced");
}

static void stop(struct core *core, uint64_t now_us)
{
    (void)now_us;
    note(core, "stop");
    answer(puppet_of(core), "farewell");
}

static void destroy(struct core *core)
{
    struct puppet *puppet = puppet_of(core);
    host_log(puppet->host, "> destroy");
    if (puppet->file_bytes > 0) {
        puppet->fs->ops->close(puppet->fs, puppet->file);
    }
    free(puppet);
}

static struct core *puppet_open(const struct core_setup *setup, struct error *error)
{
    static const struct core_ops ops = {receive, closed, job_done, advance, force,
                                        forced,  stop,   destroy,  NULL};
    host_log(setup->host, "> open");
    if (strcmp(setup->directory, "refused") == 0) {
        error_set(error, "the directory is not mine");
        return NULL;
    }
    if (strcmp(setup->directory, "slow") == 0) {
        wait_for_file("go");
    }
    host_reach(setup->host, POINT_PARTICIPANT_MID_RECOVERY);
    struct puppet *puppet = memory_zeroed(1, sizeof *puppet);
    puppet->core.ops = &ops;
    puppet->host = setup->host;
    puppet->fs = setup->fs;
    puppet->timer_us = CLOCK_NEVER;
    return &puppet->core;
}

static bool resolve(const struct address *address, struct address_text *endpoint,
                    struct error *error)
{
    if (address_is_numeric(address) || strcmp(address->host, "localhost") == 0) {
        return address_resolve(address, endpoint, error);
    }
    struct address found = {.port = address->port};
    FILE *file = fopen(address->host, "r");
    bool known = file != NULL && fgets(found.host, sizeof found.host, file) != NULL;
    if (file != NULL) {
        fclose(file);
    }
    if (strcmp(found.host, "hang") == 0) {
        fputs("> lookup hangs\n", stderr);
        pause();
    }
    return known ? address_resolve(&found, endpoint, error) : error_set(error, "no such name");
}

int main(int argc, char **argv)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    struct program program = {.open = puppet_open, .resolve = resolve};
    for (int i = 1; i < argc; i++) {
        program.coordinator |= strcmp(argv[i], "c1") == 0;
    }
    return program_main(&program, argc, argv);
}
