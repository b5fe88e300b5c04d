#include "client/command/data/input.h"

#include "common/base/bytes.h"
#include "common/base/limits.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static FILE *create_nameless(const char *directory)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/vow-XXXXXX", directory);
    buffer_string(&path);
    int fd = mkostemp((char *)path.data, O_CLOEXEC);
    if (fd >= 0) {
        unlink((char *)path.data);
    }
    buffer_free(&path);
    return fd >= 0 ? fdopen(fd, "w+") : NULL;
}

static bool replace_with_copy(struct input *input, struct error *error)
{
    const char *directory = getenv("TMPDIR");
    directory = directory != NULL && directory[0] != '\0' ? directory : "/tmp";
    FILE *original = input->file;
    FILE *copy = create_nameless(directory);
    char piece[64 * KIB];
    while (copy != NULL && !ferror(copy) && !ferror(original) && !feof(original)) {
        fwrite(piece, 1, fread(piece, 1, sizeof piece, original), copy);
    }
    bool is_whole = false;
    if (ferror(original)) {
        error_system(error, errno, "%s: cannot read it", input->origin);
    } else if (copy == NULL || ferror(copy) || fflush(copy) != 0) {
        error_system(error, errno, "%s: cannot keep a copy in %s (TMPDIR)", input->origin,
                     directory);
    } else {
        is_whole = true;
    }
    input_close(input);
    input->file = copy;
    return is_whole;
}

static bool look_at(const struct input *input, struct stat *status, struct error *error)
{
    return fstat(fileno(input->file), status) == 0 ||
           error_system(error, errno, "%s: cannot read it", input->origin);
}

bool input_open(struct input *input, const char *path, struct error *error)
{
    bool is_standard = strcmp(path, "-") == 0;
    *input = (struct input){.file = is_standard ? stdin : fopen(path, "re"),
                            .origin = is_standard ? "<stdin>" : path};
    if (input->file == NULL) {
        return error_system(error, errno, "%s: cannot open it", path);
    }
    if (!look_at(input, &input->at_first, error)) {
        return false;
    }
    /* A shell may hand over a file that it has begun to read. */
    return (S_ISREG(input->at_first.st_mode) && ftello(input->file) == 0) ||
           (replace_with_copy(input, error) && look_at(input, &input->at_first, error));
}

void input_close(struct input *input)
{
    if (input->file != NULL && input->file != stdin) {
        fclose(input->file);
    }
    input->file = NULL;
}

bool input_check_unchanged(const struct input *input, struct error *error)
{
    const struct stat *then = &input->at_first;
    struct stat now;
    if (!look_at(input, &now, error)) {
        return false;
    }
    return (now.st_size == then->st_size && now.st_mtim.tv_sec == then->st_mtim.tv_sec &&
            now.st_mtim.tv_nsec == then->st_mtim.tv_nsec) ||
           error_set(error, "%s changed while it was read; import it once it is complete",
                     input->origin);
}
