/* Allocation and assertions. Both end the process on failure: a node that cannot trust its memory
 * is safest dead, and recovery knows how to go on from there. */
#ifndef VOW_COMMON_BASE_MEMORY_H
#define VOW_COMMON_BASE_MEMORY_H

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The struct of `type` whose `member` is at `pointer`. */
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Checks for a programmer's error, in every build. Never for input or for an operating error. */
#define INVARIANT(condition)                                                                       \
    (__builtin_expect(!!(condition), 1) ? (void)0                                                  \
                                        : invariant_failed(#condition, __FILE__, __LINE__))

_Noreturn void invariant_failed(const char *condition, const char *file, int line);

/* None of these returns NULL. Release with free(). */
void *memory_alloc(size_t size) __attribute__((returns_nonnull));
void *memory_zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *memory_string(const char *text) __attribute__((returns_nonnull));

/* Returns `array`, moved if need be, with room for the element at index `count`. */
void *memory_grow(void *array, size_t *capacity, size_t count, size_t size)
    __attribute__((returns_nonnull));

#endif
