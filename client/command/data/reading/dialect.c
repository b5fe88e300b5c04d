#include "client/command/data/reading/dialect.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

enum {
    TITLES_MAX = 20,
    SAMPLE_ROWS = 1000,
    SAMPLE_BYTES = 4 * MIB,
    SEPARATOR_COUNT = sizeof FORMAT_SEPARATORS - 1,
};

struct search {
    struct dialect *dialect;
    struct records *records;
    struct source *source;
    const struct wishes *wishes;
    char separators[SEPARATOR_COUNT + 1]; /* those that it may have */
};

/* The file's first rows, as one separator splits them. */
struct sample {
    char separator;
    size_t rows;
    size_t split;   /* rows with more than one cell */
    size_t pairs;   /* rows with a key and a value, and nothing else */
    size_t numbers; /* rows with one for a value */
    size_t blanks;  /* rows with no value */
    size_t titles;
    size_t first_line;
    size_t first_key_size;
    bool first_is_blank;
    bool first_has_words; /* for a value */
    bool first_has_names; /* as headers have */
};

void dialect_rewind(const struct dialect *dialect, struct records *records, struct source *source,
                    bool keeps_spaces)
{
    source_rewind(source);
    if (dialect->is_declared) {
        struct bytes declaration;
        struct error ignored;
        source_next(source, &declaration, &ignored);
    }
    records_begin(records, source, dialect->separator, keeps_spaces);
}

static void try_separator(const struct search *search, char separator)
{
    search->dialect->separator = separator;
    dialect_rewind(search->dialect, search->records, search->source, false);
}

/* Excel's "sep=;". 0 if the file has none. */
static char find_declared(struct source *source)
{
    struct bytes line;
    struct error ignored;
    source_rewind(source);
    if (!source_next(source, &line, &ignored)) {
        return 0;
    }
    const size_t size = strlen("sep=");
    line = text_without_marks(line);
    bool declares = line.size > size && text_same_word(bytes_at(line.data, size), "sep=") &&
                    strchr(FORMAT_SEPARATORS, line.data[size]) != NULL &&
                    source_trim(bytes_at(line.data + size + 1, line.size - size - 1)).size == 0;
    return (char)(declares ? line.data[size] : 0);
}

/* How many cells have the name. `column` is set to the last of them. */
static size_t count_named(const struct records *records, const char *name, size_t *column)
{
    size_t count = 0;
    for (size_t i = 0; i < records->width; i++) {
        if (text_same_word(source_trim(records_cell(records, i)), name)) {
            *column = i;
            count++;
        }
    }
    return count;
}

/* Leaves `header_line` at 0 if this separator shows no row with both names. */
static bool find_named_header(const struct search *search, struct error *error)
{
    struct records *records = search->records;
    struct dialect found = *search->dialect;
    size_t data_line = 0;
    for (; found.titles <= TITLES_MAX && records_next(records, error) && records->count > 0;
         found.titles++) {
        size_t keys = count_named(records, search->wishes->key_name, &found.key_column);
        size_t values = count_named(records, search->wishes->value_name, &found.value_column);
        if (keys == 0 || values == 0) {
            data_line = data_line == 0 && records->filled > 1 ? records->line : data_line;
            continue;
        }
        if (keys > 1 || values > 1) {
            return records_refuse(records, error, "two columns are named \"%s\"; rename one",
                                  keys > 1 ? search->wishes->key_name : search->wishes->value_name);
        }
        if (data_line > 0 && search->wishes->header == HEADER_UNKNOWN) {
            return records_refuse(records, error,
                                  "this looks like a header, but line %zu above it looks like "
                                  "data; pass --header to skip down to here, or --no-header to "
                                  "import every row",
                                  data_line);
        }
        found.header_line = records->line;
        found.width = records->width;
        *search->dialect = found;
        break;
    }
    return true;
}

/* As people write amounts: 5, -1,000.50, $5. */
static bool is_number(struct bytes cell)
{
    size_t digits = 0;
    for (size_t i = 0; i < cell.size; i++) {
        uint8_t lower = cell.data[i] | 0x20;
        if (lower >= 'a' && lower <= 'z') {
            return false;
        }
        digits += cell.data[i] >= '0' && cell.data[i] <= '9';
    }
    return digits > 0;
}

static bool has_usual_names(const struct records *records)
{
    static const char *const names[] = {"key",   "keys",   "id",      "name",  "account",
                                        "value", "values", "balance", "amount"};
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        count += text_same_word(records_cell(records, 0), names[i]);
        count += text_same_word(records_cell(records, 1), names[i]);
    }
    return count == 2;
}

static void add_to_sample(struct sample *sample, const struct records *records)
{
    struct bytes value = records_cell(records, 1);
    if (sample->rows++ == 0) {
        sample->first_line = records->line;
        sample->first_key_size = records_cell(records, 0).size;
        sample->first_is_blank = value.size == 0;
        sample->first_has_words = value.size > 0 && !is_number(value);
        sample->first_has_names = has_usual_names(records);
    }
    sample->split += records->count > 1;
    sample->pairs += records->count > 1 && records->width <= 2;
    sample->numbers += is_number(value);
    sample->blanks += value.size == 0;
}

/* A row that cannot be read counts against the separator. It is reported later, in its turn. */
static struct sample take_sample(const struct search *search, char separator)
{
    struct records *records = search->records;
    struct sample sample = {.separator = separator};
    struct error ignored;
    try_separator(search, separator);
    for (size_t bytes = 0; bytes < SAMPLE_BYTES && sample.rows + sample.titles < SAMPLE_ROWS;
         bytes += records->raw.size) {
        if (!records_next(records, &ignored)) {
            sample.rows++;
            break;
        }
        if (records->count == 0) {
            break;
        }
        if (search->wishes->header == HEADER_PRESENT && sample.rows == 0 && records->filled == 1 &&
            records->width == 1) {
            sample.titles++;
        } else {
            add_to_sample(&sample, records);
        }
    }
    return sample;
}

static bool fits(const struct sample *sample)
{
    return sample->rows > 0 && sample->pairs == sample->rows;
}

static bool is_better(const struct sample *sample, const struct sample *other)
{
    return fits(sample) != fits(other) ? fits(sample) : sample->split > other->split;
}

/* In "a;1,5;x" the comma makes a pair, but is more likely part of a number. */
static bool is_rival(const struct sample *sample, const struct sample *best)
{
    return sample != best && fits(best) &&
           (fits(sample) || (sample->rows > 0 && sample->split == sample->rows &&
                             sample->first_key_size < best->first_key_size));
}

static bool choose_separator(const struct search *search, struct sample *chosen,
                             struct error *error)
{
    struct sample samples[SEPARATOR_COUNT] = {{0}};
    const struct sample *best = samples;
    const size_t count = strlen(search->separators);
    for (size_t i = 0; i < count; i++) {
        samples[i] = take_sample(search, search->separators[i]);
        best = is_better(&samples[i], best) ? &samples[i] : best;
    }
    *chosen = *best;
    for (size_t i = 0; i < count; i++) {
        if (is_rival(&samples[i], best)) {
            const char *one = format_separator_name(best->separator);
            const char *other = format_separator_name(samples[i].separator);
            error_set(error,
                      "the rows could be split at the %s or at the %s; pass --separator %s or "
                      "--separator %s",
                      one, other, one, other);
            return source_place_error(search->source, best->first_line, error);
        }
    }
    return true;
}

/* Without a header to tell, a first row that is unlike all the others may not be data. */
static bool check_first_row(const struct sample *sample, struct error *error)
{
    if (sample->first_has_names ||
        (sample->first_has_words && sample->rows > 2 && sample->numbers == sample->rows - 1)) {
        return error_set(error, "this row looks like a header, but does not say key and value; "
                                "pass --header to skip it, or --no-header to import it");
    }
    if (sample->first_is_blank && sample->rows > 2 && sample->blanks == 1) {
        return error_set(error, "this row alone has no value, and looks like a title; remove it, "
                                "or pass --no-header to import it");
    }
    return true;
}

static bool find_by_shape(const struct search *search, struct error *error)
{
    struct sample sample;
    if (!choose_separator(search, &sample, error)) {
        return false;
    }
    search->dialect->separator = sample.separator;
    if (search->wishes->header == HEADER_PRESENT) {
        search->dialect->header_line = sample.first_line;
        search->dialect->titles = sample.first_line > 0 ? sample.titles : 0;
    }
    return search->wishes->header != HEADER_UNKNOWN || !fits(&sample) ||
           check_first_row(&sample, error) ||
           source_place_error(search->source, sample.first_line, error);
}

bool dialect_find(struct dialect *dialect, struct records *records, struct source *source,
                  const struct wishes *wishes, struct error *error)
{
    struct search search = {dialect, records, source, wishes, FORMAT_SEPARATORS};
    char declared = find_declared(source);
    *dialect = (struct dialect){.is_declared = declared != 0, .value_column = 1, .width = 2};
    if (wishes->choice.separator != 0 || declared != 0) {
        search.separators[0] =
            (char)(wishes->choice.separator != 0 ? wishes->choice.separator : declared);
        search.separators[1] = '\0';
    }
    for (const char *each = search.separators; *each != '\0' && wishes->header != HEADER_ABSENT;
         each++) {
        try_separator(&search, *each);
        if (!find_named_header(&search, error)) {
            return false;
        }
        if (dialect->header_line > 0) {
            return true;
        }
    }
    if (wishes->header == HEADER_NAMED) {
        error_set(error,
                  "no header at the top of the file has both \"%s\" and \"%s\"; name two of its "
                  "columns with --key-from and --value-from",
                  escape_show(bytes_of(wishes->key_name)).text,
                  escape_show(bytes_of(wishes->value_name)).text);
        return source_place_error(source, 1, error);
    }
    return find_by_shape(&search, error);
}
