#include "tests/sim/program/heap.h"

#ifdef __has_feature
#if __has_feature(address_sanitizer) && !defined(__SANITIZE_ADDRESS__)
#define __SANITIZE_ADDRESS__
#endif
#endif

#ifdef __SANITIZE_ADDRESS__

size_t __sanitizer_get_current_allocated_bytes(void);

size_t heap_in_use(void)
{
    return __sanitizer_get_current_allocated_bytes();
}

#else

/* glibc's own statistics count cached blocks as used, so these stand in front of it and count.
 * Nothing in the simulator asks for aligned memory, and it has one thread. */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);
void __libc_free(void *memory);

#define SEEN_BY_LIBRARIES __attribute__((visibility("default")))

static size_t blocks;

SEEN_BY_LIBRARIES void *malloc(size_t size)
{
    blocks++;
    return __libc_malloc(size);
}

SEEN_BY_LIBRARIES void *calloc(size_t count, size_t size)
{
    blocks++;
    return __libc_calloc(count, size);
}

SEEN_BY_LIBRARIES void *realloc(void *memory, size_t size)
{
    blocks += memory == NULL;
    return __libc_realloc(memory, size);
}

SEEN_BY_LIBRARIES void free(void *memory)
{
    blocks -= memory != NULL;
    __libc_free(memory);
}

size_t heap_in_use(void)
{
    return blocks;
}

#endif
