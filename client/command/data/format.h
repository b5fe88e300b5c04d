/* The two formats of `vow import` and `vow export`, and the options that both commands take. */
#ifndef VOW_CLIENT_COMMAND_DATA_FORMAT_H
#define VOW_CLIENT_COMMAND_DATA_FORMAT_H

#include "client/command/frame/subcommand.h"
#include "common/base/bytes.h"
#include "common/base/error.h"

enum format {
    FORMAT_UNKNOWN,
    FORMAT_CSV,
    FORMAT_JSON_LINES,
};

#define FORMAT_SEPARATORS ",;\t|"

struct row {
    struct bytes key;
    struct bytes value;
};

struct format_choice {
    enum format format;
    char separator; /* one of FORMAT_SEPARATORS; 0 if unknown */
};

/* From --format and --separator. A path that ends in .tsv means tabs; it may be NULL. */
bool format_choose(const struct invocation *invocation, const char *path,
                   struct format_choice *choice, struct error *error);

enum format format_of_path(const char *path);

/* "comma", "semicolon", "tab" or "pipe". */
const char *format_separator_name(char separator);

#endif
