/* What the command prints. Whatever came from a user or a node passes through here, so that it
 * stays text in JSON and in a terminal. */
#ifndef VOW_CLIENT_COMMAND_FRAME_OUTPUT_H
#define VOW_CLIENT_COMMAND_FRAME_OUTPUT_H

#include "client/command/frame/subcommand.h"
#include "client/include/vow.h"
#include "common/base/bytes.h"

#include <jansson.h>
#include <stdio.h>

/* Both print "vow: ..." on stderr, with control characters escaped. With --json a failure also
 * prints {"ok":false,"reason":...,"message":...} on stdout. It returns `status`. */
void output_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));
enum exit_status output_failure(const struct invocation *invocation, enum exit_status status,
                                const char *format, ...) __attribute__((format(printf, 3, 4)));

/* As output_failure, for a result of libvow that is not the wanted one. */
enum exit_status output_failed_result(const struct invocation *invocation,
                                      const vow_result *result);

enum exit_status output_exit_status(vow_status status);

/* Any bytes, without loss: a string if they are UTF-8, and otherwise {"hex":"ff00"}. */
json_t *output_json_bytes(struct bytes bytes);

/* A message as a string, with whatever is not printable spelled as an escape. */
json_t *output_json_sentence(const char *sentence);

/* Adds "sqlstate", if the result has one. */
void output_add_sqlstate(json_t *object, const vow_result *result);

/* Each writes compact JSON and releases `value`. The first makes it a line of stdout. The last
 * leaves out an object's braces, for a caller that streams further members. */
void output_json(json_t *value);
void output_json_value(FILE *out, json_t *value);
void output_json_members(FILE *out, json_t *object);

/* Appends bytes as a word of the statement language: bare if they are plain, else in quotes. */
void output_append_word(struct buffer *out, struct bytes bytes);

/* Appends, for a transaction whose outcome is unknown, the command that asks about its id. */
void output_append_asking(struct buffer *out, struct bytes id);

/* Columns for people. All zeroes is an empty table. */
struct output_table {
    struct buffer cells; /* a tab after each cell, a line end after each row */
};

void output_table_titles(struct output_table *table, const char *const *titles, size_t count);
void output_table_cell(struct output_table *table, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void output_table_end_row(struct output_table *table);

/* Prints the table with its columns aligned, and frees it. */
void output_table_print(struct output_table *table, FILE *out);

struct duration_text {
    char text[32];
};

/* "850ms", "12.3s", "5m07s", "3h20m", "2d04h". */
struct duration_text output_duration(uint64_t duration_ms);

#endif
