/* A path put together from parts. */
#ifndef VOW_COMMON_DISK_FILE_PATH_H
#define VOW_COMMON_DISK_FILE_PATH_H

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

/* One that had to be cut is still too long for the system, so it names no other file. */
struct file_path {
    char text[PATH_MAX + 1];
};

__attribute__((format(printf, 1, 2))) static inline struct file_path
file_path_of(const char *format, ...)
{
    struct file_path path;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(path.text, sizeof path.text, format, arguments);
    va_end(arguments);
    return path;
}

#endif
