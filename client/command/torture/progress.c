#include "client/command/torture/progress.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    PAUSE_MS = 20,
    USUAL_COLUMNS = 80,
};

struct progress {
    const struct trial *trial;
    FILE *out;
    bool is_terminal;
    pthread_t thread;
    atomic_bool stopping;
    pthread_mutex_t lock;
    struct buffer news; /* under the lock */
};

static void show(const struct progress *progress, const char *line)
{
    if (progress->is_terminal) {
        struct winsize size = {0};
        ioctl(fileno(progress->out), TIOCGWINSZ, &size);
        fprintf(progress->out, "\r%.*s\033[K", (size.ws_col > 0 ? size.ws_col : USUAL_COLUMNS) - 1,
                line);
    } else {
        fprintf(progress->out, "%s\n", line);
    }
    fflush(progress->out);
}

static void report(struct progress *progress, uint64_t second)
{
    const struct trial *trial = progress->trial;
    struct buffer line = {0};
    buffer_printf(&line,
                  "%4" PRIu64 "s %7" PRIu64 " committed %6" PRIu64 " aborted %4" PRIu64 " unknown",
                  second, trial->outcomes[HISTORY_COMMITTED], trial->outcomes[HISTORY_ABORTED],
                  trial->outcomes[HISTORY_UNKNOWN]);
    pthread_mutex_lock(&progress->lock);
    buffer_append_bytes(&line, buffer_bytes(&progress->news));
    buffer_clear(&progress->news);
    pthread_mutex_unlock(&progress->lock);
    show(progress, buffer_string(&line));
    buffer_free(&line);
}

static void *keep_reporting(void *context)
{
    struct progress *progress = context;
    uint64_t second = 1;
    while (!progress->stopping) {
        if (!pause_before(progress->trial->began_us + second * US_PER_S, PAUSE_MS)) {
            second = trial_elapsed_us(progress->trial) / US_PER_S;
            report(progress, second++);
        }
    }
    return NULL;
}

struct progress *progress_start(const struct trial *trial, FILE *out)
{
    struct progress *progress = memory_alloc(sizeof *progress);
    *progress =
        (struct progress){trial, out, isatty(fileno(out)), .lock = PTHREAD_MUTEX_INITIALIZER};
    int code = pthread_create(&progress->thread, NULL, keep_reporting, progress);
    INVARIANT(code == 0);
    return progress;
}

void progress_stop(struct progress *progress)
{
    progress->stopping = true;
    pthread_join(progress->thread, NULL);
    if (progress->is_terminal) {
        show(progress, "");
    }
    buffer_free(&progress->news);
    free(progress);
}

void progress_mention(struct progress *progress, const char *node, const char *fault)
{
    pthread_mutex_lock(&progress->lock);
    buffer_printf(&progress->news, "%s %s %s", progress->news.size > 0 ? "," : " ", node, fault);
    pthread_mutex_unlock(&progress->lock);
}
