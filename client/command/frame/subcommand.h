/* What a subcommand is, and what it is given. To add one, define a `const struct subcommand
 * subcommand_NAME` and list it in subcommands.inc. Its options are then parsed and checked, and its
 * --help is written, from that description. */
#ifndef VOW_CLIENT_COMMAND_FRAME_SUBCOMMAND_H
#define VOW_CLIENT_COMMAND_FRAME_SUBCOMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum exit_status {
    EXIT_DONE = 0,      /* committed, or done */
    EXIT_FAILED = 1,    /* aborted, and nothing applied; or a check failed */
    EXIT_USAGE = 2,     /* bad usage or input; nothing sent */
    EXIT_UNKNOWN = 3,   /* the outcome is unknown */
    EXIT_UNREACHED = 4, /* the cluster was not reached, or denied access; nothing applied */
};

enum option_kind {
    OPTION_FLAG,
    OPTION_TEXT,
    OPTION_NUMBER,  /* a whole number from `least` to `most` */
    OPTION_SECONDS, /* may have a fraction; `least`, `most` and the value are in milliseconds */
};

struct option_spec {
    const char *name; /* without the dashes */
    char letter;      /* of a short form, or 0 */
    enum option_kind kind;
    const char *placeholder; /* for the value, in the help: "FILE" */
    const char *help;
    uint64_t least;
    uint64_t most;
};

struct invocation;

struct subcommand {
    const char *name;
    const char *operands;              /* for the usage line: "TXID commit|abort"; or NULL */
    const char *summary;               /* one short line, with no full stop */
    const char *details;               /* lines that each end in "\n"; or NULL */
    const struct option_spec *options; /* up to one without a name; or NULL */
    size_t least_operands;
    size_t most_operands;
    bool uses_cluster;  /* it takes --config and --connect; see target.h */
    bool for_operators; /* with keys, it is of no use to a client */
    bool commits;       /* its exit status is an outcome, which failing to print must not change */
    enum exit_status (*run)(const struct invocation *invocation);
};

enum {
    INVOCATION_OPTIONS_MAX = 32,
    INVOCATION_OPERANDS_MAX = 16,
};

struct option_value {
    const struct option_spec *spec;
    const char *text; /* NULL if not given; "" for a flag that is */
    uint64_t number;
};

/* A parsed command line. Its strings point into argv. */
struct invocation {
    const struct subcommand *subcommand;
    bool json;
    uint32_t timeout_ms;
    const char *operands[INVOCATION_OPERANDS_MAX];
    size_t operand_count;
    struct option_value options[INVOCATION_OPTIONS_MAX]; /* all that the subcommand takes */
    size_t option_count;
};

/* `name` must be an option that the subcommand takes. */
bool invocation_has(const struct invocation *invocation, const char *name);
const char *invocation_text(const struct invocation *invocation, const char *name); /* or NULL */
uint64_t invocation_number(const struct invocation *invocation, const char *name,
                           uint64_t otherwise);

#endif
