/* The parts of memory_fs.c: a file, and a table of names. */
#ifndef VOW_TESTS_SUPPORT_MEMORY_FILE_H
#define VOW_TESTS_SUPPORT_MEMORY_FILE_H

#include "common/base/bytes.h"
#include "tests/support/memory_fs.h"

struct memory_file {
    size_t references;
    bool directory;
    struct buffer visible;
    struct buffer durable;
    struct buffer unsynced;   /* the changes that a sync would make to `durable`, in order */
    struct memory_file *copy; /* only while its fs is being cloned */
};

/* A new file has no reference, and the last release frees it. */
struct memory_file *memory_file_new(void);
struct memory_file *memory_file_copy(const struct memory_file *file);
struct memory_file *memory_file_hold(struct memory_file *file);
void memory_file_release(struct memory_file *file);

void memory_file_write(struct memory_file *file, size_t offset, struct bytes bytes);
void memory_file_truncate(struct memory_file *file);

/* Decides the fate of every unsynced change. What is visible does not change. */
void memory_file_settle(struct memory_file *file, enum memory_loss loss, struct random *random);

struct memory_name {
    char *path;
    struct memory_file *file;
};

/* Sorted by path. A file has one name at most. */
struct memory_names {
    struct memory_name *items;
    size_t count;
    size_t capacity;
};

struct memory_file *memory_names_find(const struct memory_names *names, const char *path);

/* Gives `file` this name and no other, or none for NULL. A file that had the name loses it. */
void memory_names_assign(struct memory_names *names, struct memory_file *file, const char *path);

/* Adds a name that sorts after all others. */
void memory_names_append(struct memory_names *names, struct memory_file *file, const char *path);

void memory_names_free(struct memory_names *names);

#endif
