#include "client/command/script/spool.h"

#include "common/base/bytes.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MEMORY_BYTES = MIB,
    PLAY_BYTES = 64 * KIB,
};

struct spool {
    FILE *stream;
    int fd;               /* has the older part; -1 until there is one */
    struct buffer newest; /* the rest */
    int failure;          /* the first errno */
};

static const char *directory(void)
{
    const char *given = getenv("TMPDIR");
    return given != NULL && given[0] != '\0' ? given : "/tmp";
}

static bool create_file(struct spool *spool)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/vow-XXXXXX", directory());
    buffer_string(&path);
    spool->fd = mkostemp((char *)path.data, O_CLOEXEC);
    spool->failure = spool->fd >= 0 && unlink((char *)path.data) == 0 ? 0 : errno;
    buffer_free(&path);
    return spool->failure == 0;
}

static void spill(struct spool *spool)
{
    size_t done = 0;
    while (spool->failure == 0 && done < spool->newest.size &&
           (spool->fd >= 0 || create_file(spool))) {
        ssize_t size = TEMP_FAILURE_RETRY(
            write(spool->fd, spool->newest.data + done, spool->newest.size - done));
        spool->failure = size < 0 ? errno : 0;
        done += (size_t)size;
    }
    spool->newest.size = 0;
}

static ssize_t take(void *context, const char *data, size_t size)
{
    struct spool *spool = context;
    buffer_append(&spool->newest, data, size);
    if (spool->newest.size >= MEMORY_BYTES) {
        spill(spool);
    }
    return (ssize_t)size;
}

struct spool *spool_open(void)
{
    struct spool *spool = memory_zeroed(1, sizeof *spool);
    spool->fd = -1;
    spool->stream = fopencookie(spool, "w", (cookie_io_functions_t){.write = take});
    INVARIANT(spool->stream != NULL);
    return spool;
}

void spool_close(struct spool *spool)
{
    if (spool == NULL) {
        return;
    }
    fclose(spool->stream);
    if (spool->fd >= 0) {
        close(spool->fd);
    }
    buffer_free(&spool->newest);
    free(spool);
}

FILE *spool_stream(const struct spool *spool)
{
    return spool->stream;
}

bool spool_check(struct spool *spool, struct error *error)
{
    fflush(spool->stream);
    return spool->failure == 0 ||
           error_system(error, spool->failure, "cannot keep the results in %s (TMPDIR)",
                        directory());
}

bool spool_play(struct spool *spool, bool (*is_interrupted)(void), struct error *error)
{
    char piece[PLAY_BYTES];
    ssize_t size = spool->fd >= 0;
    for (off_t at = 0; size > 0; at += size) {
        if (ferror(stdout) || is_interrupted()) {
            return error_set(error, "the results were cut short");
        }
        size = TEMP_FAILURE_RETRY(pread(spool->fd, piece, sizeof piece, at));
        if (size < 0) {
            return error_system(error, errno, "cannot read the results back from %s", directory());
        }
        fwrite(piece, 1, (size_t)size, stdout);
    }
    fwrite(buffer_bytes(&spool->newest).data, 1, spool->newest.size, stdout);
    return true;
}
