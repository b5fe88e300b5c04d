/* inih skips comments and splits the `key = value` lines. It is fed one line at a time, which
 * gives each piece its place, and it is never shown what it would misread in silence:
 *
 *     a line past its buffer    would become two lines; refused here
 *     indentation               would continue the value above; taken off here
 *     a section header          would be cut to 49 bytes, and lost if no key follows; read here */
#include "common/config/document.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <ini.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define BLANKS " \t"

struct reader {
    struct document *document;
    struct bytes rest;
    struct bytes line; /* the last one that inih was given */
    const char *copy;  /* inih's copy of it */
    bool failed;
};

static size_t offset_of(const struct document *document, struct bytes piece)
{
    return (size_t)(piece.data - document->text.data);
}

size_t document_line_of(const struct document *document, struct bytes piece)
{
    return text_line_at(document->text, offset_of(document, piece));
}

bool document_blame(const struct document *document, struct bytes piece)
{
    return text_place_error(document->text, offset_of(document, piece), document->origin,
                            document->error);
}

bool document_refuse(const struct document *document, struct bytes piece, const char *format, ...)
{
    char text[sizeof document->error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    error_set(document->error, "%s", text);
    return document_blame(document, piece);
}

struct document_hint document_hint(struct bytes word, const char *const *choices, size_t count)
{
    struct document_hint hint = {"use"};
    const char *likely = text_suggest(word, choices, count);
    if (likely != NULL) {
        snprintf(hint.text, sizeof hint.text, "did you mean \"%s\"?", likely);
        return hint;
    }
    for (size_t i = 0; i < count; i++) {
        size_t used = strlen(hint.text);
        size_t room = sizeof hint.text - used;
        if (strlen(choices[i]) + sizeof " or , ..." > room) {
            snprintf(hint.text + used, room, ", ...");
            break;
        }
        const char *joint = i == 0 ? " " : i + 1 < count ? ", " : " or ";
        snprintf(hint.text + used, room, "%s%s", joint, choices[i]);
    }
    return hint;
}

static bool is_among(uint8_t byte, const char *set)
{
    return byte != '\0' && strchr(set, byte) != NULL;
}

static struct bytes skip(struct bytes text, const char *set)
{
    while (text.size > 0 && is_among(text.data[0], set)) {
        text = bytes_at(text.data + 1, text.size - 1);
    }
    return text;
}

static struct bytes trim(struct bytes text)
{
    text = skip(text, BLANKS);
    while (text.size > 0 && is_among(text.data[text.size - 1], BLANKS)) {
        text.size--;
    }
    return text;
}

bool document_take_word(struct bytes *rest, const char *separators, struct bytes *word)
{
    struct bytes text = skip(*rest, separators);
    size_t size = 0;
    while (size < text.size && !is_among(text.data[size], separators)) {
        size++;
    }
    *word = bytes_at(text.data, size);
    *rest = bytes_at(text.data + size, text.size - size);
    return size > 0;
}

/* A comment starts with # or ; at the start of `text` or after a blank. */
static struct bytes before_comment(struct bytes text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (is_among(text.data[i], "#;") && (i == 0 || is_among(text.data[i - 1], BLANKS))) {
            return trim(bytes_at(text.data, i));
        }
    }
    return trim(text);
}

/* Controls, and the spaces and marks that come along when text is pasted from a page. The two
 * joiners, U+200C and U+200D, are part of the spelling of some languages. */
static bool is_invisible(uint32_t character)
{
    static const uint32_t ranges[][2] = {
        {0x00, 0x08},     {0x0a, 0x1f},     {0x7f, 0xa0},     {0xad, 0xad},     {0x2000, 0x200b},
        {0x200e, 0x200f}, {0x2028, 0x202f}, {0x205f, 0x206f}, {0x3000, 0x3000}, {0xfeff, 0xfeff},
    };
    for (size_t i = 0; i < COUNT_OF(ranges) && character >= ranges[i][0]; i++) {
        if (character <= ranges[i][1]) {
            return true;
        }
    }
    return false;
}

static bool check_visible(const struct document *document, struct bytes text)
{
    uint32_t character = 0;
    for (size_t size; (size = escape_next_character(text, &character)) > 0;) {
        if (is_invisible(character)) {
            return document_refuse(document, text,
                                   "there is an invisible character (U+%04X) here; delete it, or "
                                   "type a plain space in its place",
                                   character);
        }
        text = bytes_at(text.data + size, text.size - size);
    }
    return true;
}

static bool add_section(struct document *document, struct bytes line)
{
    const uint8_t *close = memchr(line.data, ']', line.size);
    if (close == NULL) {
        return document_refuse(document, line, "this section header is not closed; add \"]\"");
    }
    struct bytes inside = bytes_at(line.data + 1, (size_t)(close - line.data) - 1);
    struct bytes after = before_comment(bytes_at(close + 1, line.size - inside.size - 2));
    if (after.size > 0) {
        return document_refuse(document, after,
                               "\"%s\" follows a section header; remove it, or give it a line of "
                               "its own",
                               escape_show(after).text);
    }
    document->sections = memory_grow(document->sections, &document->section_capacity,
                                     document->section_count, sizeof *document->sections);
    struct document_section *section = &document->sections[document->section_count++];
    *section = (struct document_section){0};
    document_take_word(&inside, BLANKS, &section->kind);
    section->name = trim(inside);
    return true;
}

/* A broken line may be a connection string, so it is shown only up to where a password could be. */
static struct bytes before_secret(struct bytes line)
{
    static const char *const signs[] = {"://", "password"};
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        const uint8_t *found = memmem(line.data, line.size, signs[i], strlen(signs[i]));
        line.size = found != NULL ? (size_t)(found - line.data) + strlen(signs[i]) : line.size;
    }
    return line;
}

static bool refuse_line(const struct document *document, struct bytes line)
{
    return document_refuse(document, line,
                           "cannot read \"%s\"; write \"key = value\", \"[section]\" or "
                           "\"# comment\", each on one line",
                           escape_show(before_secret(before_comment(line))).text);
}

static bool add_entry(struct reader *reader, struct document_entry entry)
{
    struct document *document = reader->document;
    struct bytes rest = entry.key;
    struct bytes word;
    /* inih also splits at ':', so "address host:7400" arrives with a blank in its key. */
    if (!document_take_word(&rest, BLANKS, &word) ||
        (rest.size > 0 && memchr(reader->line.data, '=', reader->line.size) == NULL)) {
        return refuse_line(document, reader->line);
    }
    if (document->section_count == 0) {
        return document_refuse(document, entry.key,
                               "\"%s\" is outside any section; put a header such as [cluster] "
                               "above it",
                               escape_show(entry.key).text);
    }
    struct document_section *section = &document->sections[document->section_count - 1];
    section->entries = memory_grow(section->entries, &section->entry_capacity, section->entry_count,
                                   sizeof *section->entries);
    section->entries[section->entry_count++] = entry;
    return true;
}

/* inih cuts its copy of the line up in place, so a piece is as far into the original. */
static struct bytes original_of(const struct reader *reader, const char *piece)
{
    size_t offset = (size_t)(piece - reader->copy);
    INVARIANT(offset <= reader->line.size);
    return bytes_at(reader->line.data + offset, strlen(piece));
}

static int take_entry(void *context, const char *section, const char *key, const char *value)
{
    struct reader *reader = context;
    (void)section;
    struct document_entry entry = {original_of(reader, key), original_of(reader, value)};
    reader->failed = !add_entry(reader, entry);
    return !reader->failed;
}

/* Leaves in `reader->line` what inih is to see of the line. */
static bool screen_line(struct reader *reader, struct bytes line)
{
    if (line.size > LIMIT_CLUSTER_LINE_BYTES) {
        return document_refuse(reader->document, line,
                               "this line is %zu bytes long; shorten it to %d", line.size,
                               LIMIT_CLUSTER_LINE_BYTES);
    }
    struct bytes content = before_comment(line);
    bool is_header = content.size > 0 && content.data[0] == '[';
    reader->line = is_header ? bytes_of("") : trim(line);
    return check_visible(reader->document, content) &&
           (!is_header || add_section(reader->document, content));
}

static char *give_line(char *copy, int capacity, void *context)
{
    struct reader *reader = context;
    struct bytes line;
    if (!bytes_split(&reader->rest, '\n', &line)) {
        return NULL;
    }
    if (!screen_line(reader, line)) {
        reader->failed = true;
        return NULL;
    }
    INVARIANT(reader->line.size < (size_t)capacity);
    memcpy(copy, reader->line.data, reader->line.size);
    copy[reader->line.size] = '\0';
    reader->copy = copy;
    return copy;
}

static void configure_inih(void)
{
    static char comment_starts[] = "#;";
    ini_max_line = LIMIT_CLUSTER_LINE_BYTES + (int)sizeof "\r\n";
    ini_inline_comment_prefixes = comment_starts;
    ini_stop_on_first_error = true;
}

bool document_parse(struct document *document)
{
    static pthread_once_t configured = PTHREAD_ONCE_INIT;
    pthread_once(&configured, configure_inih);

    struct reader reader = {.document = document, .rest = document->text};
    int bad_line = ini_parse_stream(give_line, &reader, take_entry, &reader);
    return !reader.failed && (bad_line == 0 || refuse_line(document, reader.line));
}

void document_free(struct document *document)
{
    for (size_t i = 0; i < document->section_count; i++) {
        free(document->sections[i].entries);
    }
    free(document->sections);
}
