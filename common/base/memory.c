#include "common/base/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void invariant_failed(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: invariant broken: %s; this is a bug in vow\n", file, line, condition);
    abort();
}

static void *checked(void *memory)
{
    if (memory == NULL) {
        fputs("vow: out of memory\n", stderr);
        abort();
    }
    return memory;
}

static size_t at_least_one(size_t count)
{
    return count > 0 ? count : 1;
}

void *memory_alloc(size_t size)
{
    return checked(malloc(at_least_one(size)));
}

void *memory_zeroed(size_t count, size_t size)
{
    return checked(calloc(at_least_one(count), size));
}

void *memory_resize(void *memory, size_t count, size_t size)
{
    return checked(reallocarray(memory, at_least_one(count), size));
}

char *memory_string(const char *text)
{
    return checked(strdup(text));
}

void *memory_grow(void *array, size_t *capacity, size_t count, size_t size)
{
    if (count < *capacity) {
        return array;
    }
    *capacity = count < 2 ? 4 : 2 * count;
    return memory_resize(array, *capacity, size);
}
