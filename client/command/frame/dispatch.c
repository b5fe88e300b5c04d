#include "client/command/frame/dispatch.h"

#include "client/command/frame/options.h"
#include "client/command/frame/output.h"
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/base/version.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#define SUBCOMMAND(name) extern const struct subcommand subcommand_##name;
#include "client/command/subcommands.inc"
#undef SUBCOMMAND

static const struct subcommand subcommand_help;

static const struct subcommand *const subcommands[] = {
#define SUBCOMMAND(name) &subcommand_##name,
#include "client/command/subcommands.inc"
#undef SUBCOMMAND
    &subcommand_help,
};

static void print_overview(FILE *out)
{
    fputs("vow: atomic transactions across machines\n\n"
          "usage: vow SUBCOMMAND [options]\n\n",
          out);
    for (size_t i = 0; i < COUNT_OF(subcommands); i++) {
        fprintf(out, "  %-9s %s\n", subcommands[i]->name, subcommands[i]->summary);
    }
    fputs("\nexit status:\n"
          "  0  committed, or done\n"
          "  1  aborted, and nothing applied; or a check failed\n"
          "  2  bad usage or input; nothing sent\n"
          "  3  outcome unknown; the message gives the id to ask with\n"
          "  4  cluster not reached or access denied; nothing applied\n",
          out);
}

static const struct subcommand *find(const char *word, struct error *error)
{
    const char *names[COUNT_OF(subcommands)];
    for (size_t i = 0; i < COUNT_OF(subcommands); i++) {
        if (strcmp(subcommands[i]->name, word) == 0) {
            return subcommands[i];
        }
        names[i] = subcommands[i]->name;
    }
    struct shown shown = escape_show(bytes_of(word));
    const char *meant = text_suggest(bytes_of(word), names, COUNT_OF(names));
    if (word[0] == '-') {
        error_set(error, "options follow the subcommand: vow SUBCOMMAND %s", shown.text);
    } else if (meant != NULL) {
        error_set(error, "unknown subcommand \"%s\"; did you mean \"%s\"?", shown.text, meant);
    } else {
        error_set(error, "unknown subcommand \"%s\"; see `vow --help`", shown.text);
    }
    return NULL;
}

static enum exit_status run_help(const struct invocation *invocation)
{
    if (invocation->operand_count == 0) {
        print_overview(stdout);
        return EXIT_DONE;
    }
    struct error error;
    const struct subcommand *subcommand = find(invocation->operands[0], &error);
    if (subcommand == NULL) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    struct invocation described;
    options_parse(subcommand, 0, NULL, &described, &error);
    options_print_help(&described);
    return EXIT_DONE;
}

static const struct subcommand subcommand_help = {
    .name = "help",
    .operands = "[SUBCOMMAND]",
    .summary = "explain a subcommand and its options",
    .most_operands = 1,
    .run = run_help,
};

static enum exit_status print_version(void)
{
    puts("vow " VOW_RELEASE);
    return EXIT_DONE;
}

static enum exit_status run(int argc, char **argv, struct invocation *invocation)
{
    struct error error;
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--version") == 0) {
        return print_version();
    }
    bool wants_help = strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0;
    const struct subcommand *subcommand = wants_help ? &subcommand_help : find(argv[1], &error);
    if (subcommand == NULL) {
        struct error ignored;
        options_parse(&subcommand_help, argc - 1, argv + 1, invocation, &ignored);
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    if (!options_parse(subcommand, argc - 2, argv + 2, invocation, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    if (invocation_has(invocation, "help")) {
        options_print_help(invocation);
        return EXIT_DONE;
    }
    if (invocation_has(invocation, "version")) {
        return print_version();
    }
    if (subcommand->commits) {
        signal(SIGPIPE, SIG_IGN);
    }
    return subcommand->run(invocation);
}

/* A closed standard stream would lend its number to a socket, which would then get the output. */
static void occupy_standard_streams(void)
{
    int fd = 0;
    do {
        fd = open("/dev/null", O_RDWR);
    } while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0) {
        close(fd);
    }
}

enum exit_status dispatch(int argc, char **argv)
{
    occupy_standard_streams();
    struct invocation invocation = {.subcommand = &subcommand_help};
    enum exit_status status = run(argc, argv, &invocation);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        output_warning("the output could not be written in full");
        return status == EXIT_DONE && !invocation.subcommand->commits ? EXIT_FAILED : status;
    }
    return status;
}
