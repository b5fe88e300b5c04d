#include "client/command/frame/options.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    DEFAULT_TIMEOUT_MS = 10000,
    LONGEST_TIMEOUT_MS = 24 * 3600 * 1000,
    HELP_COLUMN = 24,
};

static const struct option_spec cluster_options[] = {
    {.name = "config",
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "the cluster file (default: $VOW_CONFIG, or .vow/cluster.ini)"},
    {.name = "connect",
     .kind = OPTION_TEXT,
     .placeholder = "HOST:PORT",
     .help = "the coordinator's address, or several with commas between"},
    {.name = "key",
     .kind = OPTION_TEXT,
     .placeholder = "FILE",
     .help = "your secret key, for a cluster with keys (default: $VOW_KEY)"},
    {.name = "server-key",
     .kind = OPTION_TEXT,
     .placeholder = "KEY",
     .help = "the public key of the node at --connect"},
    {0},
};

static const struct option_spec common_options[] = {
    {.name = "timeout",
     .kind = OPTION_NUMBER,
     .placeholder = "MS",
     .help = "the longest that any one wait may take (default: 10000)",
     .least = 1,
     .most = LONGEST_TIMEOUT_MS},
    {.name = "json", .help = "print JSON, for failures too"},
    {.name = "help", .letter = 'h', .help = "print this help"},
    {.name = "version", .help = "print the release"},
    {0},
};

static const struct option_value *value_of(const struct invocation *invocation, const char *name)
{
    size_t i = 0;
    while (i < invocation->option_count && strcmp(invocation->options[i].spec->name, name) != 0) {
        i++;
    }
    INVARIANT(i < invocation->option_count);
    return &invocation->options[i];
}

bool invocation_has(const struct invocation *invocation, const char *name)
{
    return invocation_text(invocation, name) != NULL;
}

const char *invocation_text(const struct invocation *invocation, const char *name)
{
    return value_of(invocation, name)->text;
}

uint64_t invocation_number(const struct invocation *invocation, const char *name,
                           uint64_t otherwise)
{
    const struct option_value *value = value_of(invocation, name);
    return value->text != NULL ? value->number : otherwise;
}

static void declare(struct invocation *invocation, const struct option_spec *specs)
{
    for (; specs != NULL && specs->name != NULL; specs++) {
        INVARIANT(invocation->option_count < INVOCATION_OPTIONS_MAX);
        invocation->options[invocation->option_count++].spec = specs;
    }
}

/* Statements may open with a "--" comment and operands may be negative, so a dash is not enough. */
static bool is_option(const char *word)
{
    size_t name_size = strcspn(word, "=");
    return word[0] == '-' && word[1] != '\0' && !(word[1] >= '0' && word[1] <= '9') &&
           strcspn(word, " \t\n") >= name_size;
}

static bool is_spelled(const struct option_spec *spec, struct bytes word)
{
    if (word.size == 2 && spec->letter != 0 && word.data[1] == (uint8_t)spec->letter) {
        return true;
    }
    return word.size > 2 && word.data[1] == '-' &&
           bytes_equal(bytes_at(word.data + 2, word.size - 2), bytes_of(spec->name));
}

static struct option_value *find(struct invocation *invocation, struct bytes word,
                                 struct error *error)
{
    const char *names[INVOCATION_OPTIONS_MAX];
    for (size_t i = 0; i < invocation->option_count; i++) {
        if (is_spelled(invocation->options[i].spec, word)) {
            return &invocation->options[i];
        }
        names[i] = invocation->options[i].spec->name;
    }
    size_t dashes = word.size > 1 && word.data[1] == '-' ? 2 : 1;
    const char *meant = text_suggest(bytes_at(word.data + dashes, word.size - dashes), names,
                                     invocation->option_count);
    if (meant != NULL) {
        error_set(error, "unknown option %s; did you mean --%s?", escape_show(word).text, meant);
    } else {
        error_set(error, "unknown option %s; see `vow %s --help`", escape_show(word).text,
                  invocation->subcommand->name);
    }
    return NULL;
}

static bool read_milliseconds(struct bytes text, int64_t *milliseconds)
{
    struct bytes whole = {0};
    int64_t seconds = 0;
    if (!bytes_split(&text, '.', &whole) || !bytes_to_integer(whole, &seconds) ||
        whole.data[0] == '-' || seconds > INT32_MAX || text.size > 3) {
        return false;
    }
    *milliseconds = seconds;
    for (size_t i = 0; i < 3; i++) {
        int digit = i < text.size ? text.data[i] - '0' : 0;
        if (digit < 0 || digit > 9) {
            return false;
        }
        *milliseconds = *milliseconds * 10 + digit;
    }
    return true;
}

static bool read_number(struct option_value *value, struct error *error)
{
    const struct option_spec *spec = value->spec;
    struct bytes text = bytes_of(value->text);
    int64_t number = 0;
    bool read = spec->kind == OPTION_SECONDS ? read_milliseconds(text, &number)
                                             : bytes_to_integer(text, &number);
    value->number = (uint64_t)number;
    if (read && number >= 0 && value->number >= spec->least && value->number <= spec->most) {
        return true;
    }
    if (spec->kind == OPTION_SECONDS) {
        return error_set(error, "--%s takes seconds from %.10g to %.10g, not \"%s\"", spec->name,
                         (double)spec->least / 1000, (double)spec->most / 1000,
                         escape_show(text).text);
    }
    return error_set(error, "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not \"%s\"",
                     spec->name, spec->least, spec->most, escape_show(text).text);
}

/* Takes the option at `*at`, and moves `*at` on if its value is the next word. */
static bool take_option(struct invocation *invocation, int count, char *const *words, int *at,
                        struct error *error)
{
    const char *word = words[*at];
    size_t name_size = strcspn(word, "=");
    const char *attached = word[name_size] == '=' ? word + name_size + 1 : NULL;
    struct option_value *value = find(invocation, bytes_at(word, name_size), error);
    if (value == NULL) {
        return false;
    }
    const struct option_spec *spec = value->spec;
    if (spec->kind == OPTION_FLAG) {
        value->text = "";
        return attached == NULL || error_set(error, "--%s takes no value", spec->name);
    }
    /* Otherwise `--id $UNSET --json` would commit under the id "--json". */
    if (attached == NULL && (*at + 1 == count || strncmp(words[*at + 1], "--", 2) == 0)) {
        return error_set(error, "--%s needs a value: --%s %s", spec->name, spec->name,
                         spec->placeholder);
    }
    value->text = attached != NULL ? attached : words[++*at];
    return spec->kind == OPTION_TEXT || read_number(value, error);
}

static bool take_operand(struct invocation *invocation, const char *word, struct error *error)
{
    const struct subcommand *subcommand = invocation->subcommand;
    if (invocation->operand_count == subcommand->most_operands) {
        return error_set(error, "unexpected argument \"%s\"; usage: vow %s [options] %s",
                         escape_show(bytes_of(word)).text, subcommand->name,
                         subcommand->operands != NULL ? subcommand->operands : "");
    }
    invocation->operands[invocation->operand_count++] = word;
    return true;
}

static bool take_words(struct invocation *invocation, int count, char *const *words,
                       struct error *error)
{
    bool options_over = false;
    for (int at = 0; at < count; at++) {
        if (!options_over && strcmp(words[at], "--") == 0) {
            options_over = true;
        } else if (!options_over && is_option(words[at])) {
            if (!take_option(invocation, count, words, &at, error)) {
                return false;
            }
        } else if (!take_operand(invocation, words[at], error)) {
            return false;
        }
    }
    return true;
}

bool options_parse(const struct subcommand *subcommand, int count, char *const *words,
                   struct invocation *invocation, struct error *error)
{
    INVARIANT(subcommand->most_operands <= INVOCATION_OPERANDS_MAX);
    *invocation = (struct invocation){.subcommand = subcommand};
    declare(invocation, subcommand->options);
    declare(invocation, subcommand->uses_cluster ? cluster_options : NULL);
    declare(invocation, common_options);
    for (int at = 0; at < count && strcmp(words[at], "--") != 0; at++) {
        invocation->json = invocation->json || strcmp(words[at], "--json") == 0;
    }
    if (!take_words(invocation, count, words, error)) {
        return false;
    }
    invocation->timeout_ms = (uint32_t)invocation_number(invocation, "timeout", DEFAULT_TIMEOUT_MS);
    if (invocation->operand_count < subcommand->least_operands &&
        !invocation_has(invocation, "help") && !invocation_has(invocation, "version")) {
        return error_set(error, "an argument is missing; usage: vow %s [options] %s",
                         subcommand->name, subcommand->operands);
    }
    return true;
}

static void print_option(const struct option_spec *spec)
{
    int width = printf("  ");
    if (spec->letter != 0) {
        width += printf("-%c, ", spec->letter);
    }
    width += printf("--%s %s", spec->name, spec->kind != OPTION_FLAG ? spec->placeholder : "");
    printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", spec->help);
}

void options_print_help(const struct invocation *invocation)
{
    const struct subcommand *subcommand = invocation->subcommand;
    printf("vow %s: %s\n\nusage: vow %s [options]", subcommand->name, subcommand->summary,
           subcommand->name);
    if (subcommand->operands != NULL) {
        printf(" %s", subcommand->operands);
    }
    printf("\n\n");
    if (subcommand->details != NULL) {
        printf("%s\n", subcommand->details);
    }
    printf("options:\n");
    for (size_t i = 0; i < invocation->option_count; i++) {
        print_option(invocation->options[i].spec);
    }
}
