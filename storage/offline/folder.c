#include "storage/offline/folder.h"

#include "common/disk/file_path.h"
#include "common/disk/fs.h"

#include <errno.h>
#include <ftw.h>
#include <string.h>

enum {
    OPEN_DIRECTORIES_MAX = 4
};

static void note_name(void *context, const char *name)
{
    if (strcmp(name, "lost+found") != 0) {
        *(struct file_path *)context = file_path_of("%s", name);
    }
}

bool folder_check_empty(const char *path, struct error *error)
{
    if (path[0] == '\0') {
        return error_set(error, "the directory's name is empty");
    }
    struct file_path found = {""};
    int code = fs_posix()->ops->list(fs_posix(), path, note_name, &found);
    if (code != 0 && code != ENOENT) {
        return error_system(error, code, "cannot use %s", path);
    }
    return found.text[0] == '\0' ||
           error_set(error, "%s is not empty: it holds \"%s\"; name a new or an empty directory",
                     path, found.text);
}

bool folder_create(const char *path, struct error *error)
{
    int code = fs_posix()->ops->make_directory(fs_posix(), path);
    return code == 0 || error_system(error, code, "cannot create %s", path);
}

bool folder_sync(const char *path, struct error *error)
{
    int code = fs_posix()->ops->sync_directory(fs_posix(), path);
    return code == 0 || error_system(error, code, "cannot sync %s", path);
}

bool folder_rename(const char *from, const char *to, struct error *error)
{
    int code = fs_posix()->ops->rename(fs_posix(), from, to);
    return code == 0 || error_system(error, code, "cannot rename %s to %s", from, to);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    remove(path);
    return 0;
}

void folder_discard(const char *path)
{
    nftw(path, remove_entry, OPEN_DIRECTORIES_MAX, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}
