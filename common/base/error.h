/* An operating error, in words. A function that can fail returns false (or NULL) and fills one;
 * callers add context on the way up. */
#ifndef VOW_COMMON_BASE_ERROR_H
#define VOW_COMMON_BASE_ERROR_H

#include <stdbool.h>

struct error {
    int code; /* errno when a system call failed, else 0 */
    char text[1024];
};

/* All three return false, so that `return error_set(...)` reads well. An argument may point into
 * the error's own text. A text that is too long is cut between two characters. */

bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The text ends with ": " and the system's words for `code`. */
bool error_system(struct error *error, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Puts the context and ": " before the text. */
bool error_wrap(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
