/* The readers of `vow import`. The first byte picks the options. An error is printable and names a
 * line, and rows that are exported read back the same. */
#include "client/command/data/reading/reader.h"
#include "client/command/data/writer.h"
#include "common/base/limits.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

static void append_row(struct buffer *rows, struct row row)
{
    buffer_printf(rows, "%zu %zu ", row.key.size, row.value.size);
    buffer_append_bytes(rows, row.key);
    buffer_append_bytes(rows, row.value);
}

/* Each row also goes to `writer`, unless that is NULL. */
static bool read_rows(struct reader *reader, struct buffer *rows, const struct writer *writer,
                      struct error *error)
{
    for (struct row row; reader_next(reader, &row, error);) {
        if (row.key.data == NULL) {
            return true;
        }
        INVARIANT(row.key.size > 0 && row.key.size <= LIMIT_KEY_BYTES);
        if (writer == NULL || writer_add(writer, row, error)) {
            append_row(rows, row);
        }
    }
    return false;
}

static FILE *file_of(struct bytes contents)
{
    FILE *file = fmemopen((void *)contents.data, contents.size, "r");
    INVARIANT(file != NULL);
    return file;
}

static void expect_rows(struct bytes contents, bool is_verbatim, struct bytes expected)
{
    const struct wishes wishes = {
        .key_name = "key", .value_name = "value", .is_verbatim = is_verbatim};
    FILE *file = file_of(contents);
    struct reader reader;
    struct buffer rows = {0};
    struct error error;
    fuzz_expect_success(reader_open(&reader, file, FUZZ_ORIGIN, &wishes, &error) &&
                            read_rows(&reader, &rows, NULL, &error),
                        &error);
    INVARIANT(bytes_equal(buffer_bytes(&rows), expected));
    buffer_free(&rows);
    reader_close(&reader);
    fclose(file);
}

static void check_round_trip(struct reader *reader, struct writer writer)
{
    char *text = NULL;
    size_t size = 0;
    struct buffer rows = {0};
    struct error error;
    writer.out = open_memstream(&text, &size);
    writer_begin(&writer);
    reader_rewind(reader);
    fuzz_expect_success(read_rows(reader, &rows, &writer, &error), &error);
    fclose(writer.out);
    expect_rows(bytes_at(text, size), writer.is_verbatim, buffer_bytes(&rows));
    buffer_free(&rows);
    free(text);
}

void fuzz_one(struct bytes input)
{
    const uint8_t bits = fuzz_take_byte(&input);
    const struct wishes wishes = {
        .header = (enum header)(bits & 3),
        .is_verbatim = (bits & 4) != 0,
        .encoding = (bits & 8) != 0 ? "windows-1252" : NULL,
        .key_name = "key",
        .value_name = "value",
    };
    FILE *file = file_of(input);
    struct reader reader;
    struct buffer rows = {0};
    struct error error;
    if (reader_open(&reader, file, FUZZ_ORIGIN, &wishes, &error) &&
        read_rows(&reader, &rows, NULL, &error)) {
        check_round_trip(&reader, (struct writer){.format = FORMAT_JSON_LINES});
        check_round_trip(&reader, (struct writer){.format = FORMAT_CSV,
                                                  .separator = FORMAT_SEPARATORS[bits >> 4 & 3],
                                                  .has_header = true,
                                                  .has_mark = (bits & 64) != 0,
                                                  .is_verbatim = (bits & 128) != 0});
    } else {
        fuzz_expect_printable(bytes_of(error.text));
        INVARIANT(strncmp(error.text, FUZZ_ORIGIN ":", strlen(FUZZ_ORIGIN ":")) == 0);
        size_t line = strtoul(error.text + strlen(FUZZ_ORIGIN ":"), NULL, 10);
        INVARIANT(line >= 1 && line <= input.size + 1);
    }
    buffer_free(&rows);
    reader_close(&reader);
    fclose(file);
}

void fuzz_plant_seeds(void)
{
    static const char *const seeds[] = {
        "@key,value\r\nalice,100\r\n\"a,\"\"b\"\"\",\"two\nlines\"\r\n,\r\n'=1, ''-x\r\n",
        "Psep=;\nTitle;;\nValue;note;KEY\n1,5;x;zo\xc3\xab\n",
        "\x09z\xeb\t1\nb\t2\n",
        "@{\"key\":\"a\\u0000\",\"value\":{\"hex\":\"ff00\"}}\n\n{\"KEY\":7,\"value\":\"=1\",\"n\":"
        "[]}",
    };
    for (size_t i = 0; i < COUNT_OF(seeds); i++) {
        fuzz_seed(bytes_of(seeds[i]));
    }
    fuzz_seed(bytes_at("@\xff\xfek\0,\0v\0\n\0", 11));
}
