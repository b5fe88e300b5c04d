/* A local cluster's directory and cluster file. */
#include "client/command/local/local.h"

#include "client/command/frame/pause.h"
#include "client/command/frame/token.h"
#include "common/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PAUSE_MS = 20,
    TAIL_BYTES = 4 * KIB,
    TAIL_LINES = 8,
};

bool local_open(struct local *local, const char *directory, uint32_t timeout_ms,
                struct error *error)
{
    *local = (struct local){.lock_fd = -1};
    if (mkdir(directory, 0777) != 0 && errno != EEXIST) {
        return error_system(error, errno, "cannot create %s", directory);
    }
    local->lock_fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (local->lock_fd < 0 || realpath(directory, local->directory) == NULL) {
        return error_system(error, errno, "cannot open %s", directory);
    }
    if (strlen(local->directory) >= PROCESS_DIRECTORY_BYTES) {
        return error_system(error, ENAMETOOLONG, "cannot use %s", directory);
    }
    uint64_t deadline_us = pause_deadline_us(timeout_ms);
    while (flock(local->lock_fd, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK) {
            return error_system(error, errno, "cannot lock %s", directory);
        }
        if (!pause_before(deadline_us, PAUSE_MS)) {
            return error_set(error, "another vow command is still working in %s", directory);
        }
    }
    return true;
}

void local_close(struct local *local)
{
    while (local->port_count > 0) {
        port_release(&local->ports[--local->port_count]);
    }
    if (local->cluster != NULL) {
        cluster_free(local->cluster);
    }
    if (local->lock_fd >= 0) {
        close(local->lock_fd);
    }
    *local = (struct local){.lock_fd = -1};
}

static struct path cluster_file(const struct local *local)
{
    return process_path(local->directory, "cluster", ".ini");
}

bool local_exists(const struct local *local)
{
    return access(cluster_file(local).text, F_OK) == 0;
}

/* Whole or not at all, even across a crash. */
static bool write_file(const struct local *local, const char *name, const char *text,
                       struct error *error)
{
    struct path path = process_path(local->directory, name, "");
    struct path draft = process_path(local->directory, name, ".new");
    FILE *file = fopen(draft.text, "we");
    if (file == NULL) {
        return error_system(error, errno, "cannot create %s", path.text);
    }
    bool written = fputs(text, file) >= 0 && fflush(file) == 0 && fsync(fileno(file)) == 0 &&
                   rename(draft.text, path.text) == 0 && fsync(local->lock_fd) == 0;
    int code = errno;
    fclose(file);
    return written || error_system(error, code, "cannot write %s", path.text);
}

bool local_create(struct local *local, size_t coordinator_count, size_t participant_count,
                  const char *settings, struct error *error)
{
    size_t node_count = coordinator_count + participant_count;
    INVARIANT(node_count <= LOCAL_NODES_MAX && local->port_count == 0);
    for (; local->port_count < node_count; local->port_count++) {
        if (!port_reserve(&local->ports[local->port_count], error)) {
            return false;
        }
    }
    /* With a name of its own, it is never mistaken for a cluster that has taken its ports. */
    struct buffer text = {0};
    buffer_printf(&text,
                  "# Written by `vow up`. Edits stay, and take effect after `vow down; vow up`.\n"
                  "[cluster]\nname = local-%.8s\nfaults = on\n%s",
                  token_draw().text, settings);
    for (size_t i = 0; i < node_count; i++) {
        bool coordinates = i < coordinator_count;
        buffer_printf(&text, "\n[%s%zu]\naddress = 127.0.0.1:%u\n",
                      coordinates ? "coordinator c" : "participant p",
                      1 + (coordinates ? i : i - coordinator_count), local->ports[i].number);
    }
    bool written = write_file(local, ".gitignore", "*\n", error) &&
                   write_file(local, "cluster.ini", buffer_string(&text), error);
    buffer_free(&text);
    return written;
}

bool local_load(struct local *local, struct error *error)
{
    INVARIANT(local->cluster == NULL);
    local->cluster = cluster_load(cluster_file(local).text, error);
    return local->cluster != NULL;
}

size_t local_node_count(const struct local *local)
{
    return local->cluster->coordinator_count + local->cluster->layout.participant_count;
}

const struct cluster_node *local_node(const struct local *local, size_t index)
{
    const struct cluster *cluster = local->cluster;
    return local_is_coordinator(local, index)
               ? &cluster->coordinators[index]
               : &cluster->participants[index - cluster->coordinator_count];
}

void local_log_tail(const struct local *local, const char *name, struct buffer *out)
{
    char tail[TAIL_BYTES];
    int fd = open(process_path(local->directory, name, ".log").text, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return;
    }
    off_t end = lseek(fd, 0, SEEK_END);
    ssize_t size = pread(fd, tail, sizeof tail, end > TAIL_BYTES ? end - TAIL_BYTES : 0);
    close(fd);
    ssize_t start = size;
    for (int line_ends = 0; start > 0; start--) {
        line_ends += tail[start - 1] == '\n';
        if (line_ends > TAIL_LINES) {
            break;
        }
    }
    if (size > 0) {
        buffer_append(out, tail + start, (size_t)(size - start));
    }
}
