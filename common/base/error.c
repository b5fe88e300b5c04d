#include "common/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Half a character would make the whole text invalid in JSON. */
static void keep_what_fits(struct error *error, const char *text)
{
    size_t size = strnlen(text, sizeof error->text - 1);
    while (size > 0 && (text[size] & 0xc0) == 0x80) {
        size--;
    }
    memcpy(error->text, text, size);
    error->text[size] = '\0';
}

/* Builds the text aside, since `cause` and the arguments may point into the old one. */
__attribute__((format(printf, 3, 0))) static void compose(struct error *error, const char *cause,
                                                          const char *format, va_list arguments)
{
    char text[2 * sizeof error->text] = "";
    vsnprintf(text, sizeof text, format, arguments);
    if (cause[0] != '\0') {
        size_t used = strlen(text);
        snprintf(text + used, sizeof text - used, ": %s", cause);
    }
    keep_what_fits(error, text);
}

bool error_set(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    compose(error, "", format, arguments);
    va_end(arguments);
    error->code = 0;
    return false;
}

bool error_system(struct error *error, int code, const char *format, ...)
{
    char words[128];
    va_list arguments;
    va_start(arguments, format);
    compose(error, strerror_r(code, words, sizeof words), format, arguments);
    va_end(arguments);
    error->code = code;
    return false;
}

bool error_wrap(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    compose(error, error->text, format, arguments);
    va_end(arguments);
    return false;
}
