#include "tests/fuzz/fuzz.h"

#include "common/base/escape.h"

#include <stdio.h>
#include <stdlib.h>

static const char *seed_directory;

/* NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer fixes the signature. */
int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    seed_directory = getenv("FUZZ_SEED_DIRECTORY");
    if (seed_directory != NULL) {
        fuzz_plant_seeds();
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one(bytes_at(data, size));
    return 0;
}

void fuzz_seed(struct bytes input)
{
    static unsigned count;
    struct buffer path = {0};
    buffer_printf(&path, "%s/seed-%u", seed_directory, count++);
    FILE *file = fopen(buffer_string(&path), "wb");
    INVARIANT(file != NULL);
    INVARIANT(fwrite(input.data, 1, input.size, file) == input.size);
    INVARIANT(fclose(file) == 0);
    buffer_free(&path);
}

struct bytes fuzz_take_bytes(struct bytes *input, size_t size)
{
    struct bytes taken = bytes_at(input->data, size < input->size ? size : input->size);
    *input = bytes_at(input->data + taken.size, input->size - taken.size);
    return taken;
}

uint8_t fuzz_take_byte(struct bytes *input)
{
    return input->size > 0 ? fuzz_take_bytes(input, 1).data[0] : 0;
}

void fuzz_expect_printable(struct bytes text)
{
    INVARIANT(escape_is_utf8(text));
    for (size_t i = 0; i < text.size; i++) {
        INVARIANT(text.data[i] == '\n' || (text.data[i] >= ' ' && text.data[i] != 0x7f));
    }
}

static bool take_number(struct bytes *rest, int64_t most)
{
    struct bytes digits;
    int64_t number = 0;
    return bytes_split(rest, ':', &digits) && bytes_to_integer(digits, &number) && number >= 1 &&
           number <= most;
}

void fuzz_expect_place(const struct error *error, struct bytes text)
{
    int64_t lines = 1;
    for (size_t i = 0; i < text.size; i++) {
        lines += text.data[i] == '\n' || text.data[i] == '\r';
    }
    struct bytes rest = bytes_of(error->text);
    struct bytes origin;
    fuzz_expect_printable(rest);
    fuzz_expect_success(bytes_split(&rest, ':', &origin) &&
                            bytes_equal(origin, bytes_of(FUZZ_ORIGIN)) &&
                            take_number(&rest, lines) &&
                            take_number(&rest, (int64_t)text.size + 1) && rest.size > 1,
                        error);
}

void fuzz_expect_success(bool succeeded, const struct error *error)
{
    if (!succeeded) {
        fprintf(stderr, "unexpected: %s\n", error->text);
        abort();
    }
}
