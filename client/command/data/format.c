#include "client/command/data/format.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

static const char *const separator_names[] = {"comma", "semicolon", "tab", "pipe"};

const char *format_separator_name(char separator)
{
    static const char separators[] = FORMAT_SEPARATORS;
    return separator_names[strchr(separators, separator) - separators];
}

static enum format format_named(const char *name)
{
    struct bytes word = bytes_of(name);
    if (text_same_word(word, "csv") || text_same_word(word, "tsv")) {
        return FORMAT_CSV;
    }
    return text_same_word(word, "jsonl") || text_same_word(word, "ndjson") ||
                   text_same_word(word, "json")
               ? FORMAT_JSON_LINES
               : FORMAT_UNKNOWN;
}

static const char *extension_of(const char *path)
{
    const char *dot = path != NULL ? strrchr(path, '.') : NULL;
    return dot != NULL ? dot + 1 : "";
}

enum format format_of_path(const char *path)
{
    return format_named(extension_of(path));
}

static bool read_separator(const char *text, char *separator, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(separator_names); i++) {
        *separator = FORMAT_SEPARATORS[i];
        if (text_same_word(bytes_of(text), separator_names[i]) ||
            (text[0] == *separator && text[1] == '\0') ||
            (*separator == '\t' && strcmp(text, "\\t") == 0)) {
            return true;
        }
    }
    return error_set(error, "--separator cannot be \"%s\"; use comma, semicolon, tab or pipe",
                     escape_show(bytes_of(text)).text);
}

bool format_choose(const struct invocation *invocation, const char *path,
                   struct format_choice *choice, struct error *error)
{
    const char *format = invocation_text(invocation, "format");
    const char *separator = invocation_text(invocation, "separator");
    *choice = (struct format_choice){0};
    if (format != NULL) {
        choice->format = format_named(format);
        if (choice->format == FORMAT_UNKNOWN) {
            return error_set(error, "--format cannot be \"%s\"; use csv or jsonl",
                             escape_show(bytes_of(format)).text);
        }
    }
    if (text_same_word(bytes_of(format != NULL ? format : ""), "tsv") ||
        text_same_word(bytes_of(extension_of(path)), "tsv")) {
        choice->separator = '\t';
    }
    return separator == NULL || read_separator(separator, &choice->separator, error);
}
