#include "common/loop/program.h"

#include "common/base/escape.h"
#include "common/base/version.h"
#include "common/loop/loop.h"

#include <stdio.h>
#include <sys/resource.h>

static const char *name_of(const struct program *program)
{
    return program->coordinator ? "vow-coordinator" : "vow-participant";
}

static void print_help(const struct program *program)
{
    printf("usage: %s --config FILE --name NAME --data DIR [--listen HOST:PORT]\n"
           "\n"
           "Runs %s.\n"
           "It stays in the foreground, logs to stderr, and stops cleanly on SIGTERM or SIGINT.\n"
           "\n"
           "  --config FILE         the cluster file\n"
           "  --name NAME           this node's name in it\n"
           "  --data DIR            this node's data directory, created if it is missing\n"
           "  --listen HOST:PORT    listen here, if others reach the node at another address\n"
           "  --key FILE            this node's secret key, if the cluster file lists keys\n"
           "                        (default: NAME.key beside the cluster file)\n"
           "  --fault ACTION@POINT  arm a fault before recovery; needs `faults = on`.\n"
           "                        `vow fault --list` explains the actions and the points\n"
           "%s"
           "  --help, --version\n"
           "\n"
           "Exit status: 0 after a clean stop, 1 after a refusal to start or a failure,\n"
           "2 for bad usage, a bad cluster file or a bad key.\n",
           name_of(program),
           program->coordinator
               ? "the coordinator of a vow cluster, which takes transactions and decides them"
               : "a participant of a vow cluster, which stores and locks its share of the keys",
           program->coordinator ? "  --move-to-etcd        move the log in DIR to the etcd that "
                                  "the cluster file names\n"
                                : "");
}

static int refuse(const struct program *program, const struct error *error)
{
    struct buffer safe = {0};
    escape_append_sentence(&safe, bytes_of(error->text));
    fprintf(stderr, "%s: %s\n", name_of(program), buffer_string(&safe));
    buffer_free(&safe);
    return PROGRAM_MISUSED;
}

/* Each connection takes a descriptor, and at the usual limit of 1024 clients could leave the log
 * with none. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static int run_node(const struct program *program, struct options *options)
{
    struct error error;
    struct cluster *cluster = cluster_load(options->config, &error);
    if (cluster == NULL) {
        return refuse(program, &error);
    }
    raise_descriptor_limit();
    int status = options_settle(options, cluster, program->coordinator, &error)
                     ? (int)loop_run(program, cluster, options)
                     : refuse(program, &error);
    cluster_free(cluster);
    return status;
}

int program_main(const struct program *program, int argc, char **argv)
{
    struct options options;
    struct error error;
    if (!options_read(argc, argv, &options, &error)) {
        int status = refuse(program, &error);
        fprintf(stderr, "Try `%s --help`.\n", name_of(program));
        return status;
    }
    if (options.help) {
        print_help(program);
        return PROGRAM_STOPPED;
    }
    if (options.version) {
        printf("%s %s\n", name_of(program), VOW_RELEASE);
        return PROGRAM_STOPPED;
    }
    return run_node(program, &options);
}
