/* Takes a local cluster down. */
#include "client/command/local/local.h"

#include "client/command/frame/pause.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PAUSE_MS = 5,
    KILL_TIMEOUT_MS = 5000,
};

static const char pid_suffix[] = ".pid";

/* The nodes that have a pid file. Each entry is cut down to the node's name. */
struct roster {
    const char *directory;
    struct dirent **entries;
    int count;
};

static int is_pid_file(const struct dirent *entry)
{
    struct error ignored;
    const char *dot = strchr(entry->d_name, '.');
    return dot != NULL && strcmp(dot, pid_suffix) == 0 &&
           layout_check_name(bytes_at(entry->d_name, (size_t)(dot - entry->d_name)), &ignored);
}

/* A frozen node must be thawed to hear the request. */
static bool signal_all(const struct roster *roster, int number, struct error *error)
{
    bool all_heard = true;
    for (int i = 0; i < roster->count; i++) {
        const char *name = roster->entries[i]->d_name;
        pid_t pid = process_find(roster->directory, name);
        if (pid == PROCESS_HIDDEN) {
            all_heard = error_set(error, "%s runs in another container; stop it from there", name);
        } else if (pid != PROCESS_NONE && (kill(pid, SIGCONT) != 0 || kill(pid, number) != 0) &&
                   errno != ESRCH) {
            all_heard = error_system(error, errno, "cannot stop %s (process %d)", name, (int)pid);
        }
    }
    return all_heard;
}

static bool wait_for_all(const struct roster *roster, uint64_t timeout_ms, struct error *error)
{
    uint64_t deadline_us = pause_deadline_us(timeout_ms);
    for (int i = 0; i < roster->count; i++) {
        const char *name = roster->entries[i]->d_name;
        while (process_find(roster->directory, name) != PROCESS_NONE) {
            if (!pause_before(deadline_us, PAUSE_MS)) {
                return error_set(error, "%s does not stop", name);
            }
        }
        unlink(process_path(roster->directory, name, pid_suffix).text);
    }
    return true;
}

bool local_stop(const struct local *local, uint32_t timeout_ms, struct buffer *stopped,
                struct error *error)
{
    struct roster roster = {.directory = local->directory};
    roster.count = scandir(local->directory, &roster.entries, is_pid_file, versionsort);
    if (roster.count < 0) {
        return error_system(error, errno, "cannot list %s", local->directory);
    }
    for (int i = 0; i < roster.count; i++) {
        char *name = roster.entries[i]->d_name;
        name[strcspn(name, ".")] = '\0';
        if (process_find(local->directory, name) != PROCESS_NONE) {
            buffer_printf(stopped, "%s%s", stopped->size > 0 ? " " : "", name);
        }
    }
    /* Killing loses nothing that was committed: the next start recovers from the log. */
    bool gone =
        signal_all(&roster, SIGTERM, error) &&
        (wait_for_all(&roster, timeout_ms, error) ||
         (signal_all(&roster, SIGKILL, error) && wait_for_all(&roster, KILL_TIMEOUT_MS, error)));
    for (int i = 0; i < roster.count; i++) {
        free(roster.entries[i]);
    }
    free(roster.entries);
    return gone;
}
