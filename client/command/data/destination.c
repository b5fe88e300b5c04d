#include "client/command/data/destination.h"

#include "common/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char draft_path[PATH_MAX + sizeof ".XXXXXX"]; /* "" if there is none */

static void remove_draft_and_die(int number)
{
    unlink(draft_path);
    signal(number, SIG_DFL);
    raise(number);
}

static void remove_draft_on_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (signal(numbers[i], remove_draft_and_die) == SIG_IGN) {
            signal(numbers[i], SIG_IGN);
        }
    }
    signal(SIGXFSZ, SIG_IGN);
}

static mode_t mode_of_new_files(void)
{
    mode_t mask = umask(0);
    umask(mask);
    return 0666 & ~mask;
}

static FILE *create_draft(const char *final_path, mode_t mode)
{
    snprintf(draft_path, sizeof draft_path, "%s.XXXXXX", final_path);
    int fd = mkostemp(draft_path, O_CLOEXEC);
    if (fd < 0) {
        draft_path[0] = '\0';
        return NULL;
    }
    remove_draft_on_signals();
    fchmod(fd, mode); /* some file systems have no modes */
    return fdopen(fd, "w");
}

static bool refuse_writing(const struct destination *destination, struct error *error)
{
    return error_system(error, errno, "cannot write %s", destination->name);
}

bool destination_open(struct destination *destination, const char *path, struct error *error)
{
    *destination = (struct destination){.name = path != NULL ? path : "standard output"};
    struct stat old;
    if (path == NULL) {
        destination->file = stdout;
    } else if (stat(path, &old) != 0) {
        destination->final_path = memory_string(path);
        destination->file = errno == ENOENT ? create_draft(path, mode_of_new_files()) : NULL;
    } else if (!S_ISREG(old.st_mode)) {
        destination->file = fopen(path, "we");
    } else if (access(path, W_OK) == 0) {
        destination->final_path = realpath(path, NULL);
        destination->file = destination->final_path != NULL
                                ? create_draft(destination->final_path, old.st_mode & 0777)
                                : NULL;
    }
    return destination->file != NULL || refuse_writing(destination, error);
}

bool destination_check(const struct destination *destination, struct error *error)
{
    return !ferror(destination->file) || refuse_writing(destination, error);
}

static bool sync_directory_of(const char *path)
{
    char *copy = memory_string(path);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(copy);
    bool is_synced = fd >= 0 && fsync(fd) == 0;
    if (fd >= 0) {
        close(fd);
    }
    return is_synced;
}

bool destination_complete(struct destination *destination, struct error *error)
{
    fflush(destination->file);
    if (!destination_check(destination, error)) {
        return false;
    }
    if (destination->final_path == NULL) {
        return true;
    }
    if (fsync(fileno(destination->file)) != 0 || rename(draft_path, destination->final_path) != 0) {
        return refuse_writing(destination, error);
    }
    draft_path[0] = '\0';
    return sync_directory_of(destination->final_path) ||
           error_system(error, errno, "%s is complete, but may not survive a power cut",
                        destination->name);
}

void destination_close(struct destination *destination)
{
    if (destination->file != NULL && destination->file != stdout) {
        fclose(destination->file);
    }
    if (draft_path[0] != '\0') {
        unlink(draft_path);
        draft_path[0] = '\0';
    }
    free(destination->final_path);
}
