/* vow shell: interactive transactions, from a terminal or a pipe. */
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/command/shell/dialogue.h"
#include "client/command/shell/editor.h"
#include "client/command/shell/piped.h"

#include <unistd.h>

static const char *prompt_for(enum dialogue_state state)
{
    switch (state) {
    case DIALOGUE_OUTSIDE:
        break;
    case DIALOGUE_INSIDE:
        return "vow*> ";
    case DIALOGUE_FAILED:
    case DIALOGUE_UNBEGUN:
    case DIALOGUE_DUPLICATE:
        return "vow!> ";
    }
    return "vow> ";
}

static void talk_to_terminal(struct dialogue *dialogue, const struct target *target)
{
    struct editor *editor = editor_open();
    if (!dialogue->json) {
        printf("Connected to %s. Type help for the statements, or quit.\n",
               target->cluster != NULL && cluster_has_etcd(target->cluster)
                   ? target->cluster->name
                   : address_show(&target->address).text);
    }
    for (size_t number = 1; !dialogue->is_over; number++) {
        struct bytes line = editor_next(editor, prompt_for(dialogue->state));
        if (line.data == NULL) {
            break;
        }
        dialogue_take_line(dialogue, line, number);
    }
    editor_close(editor);
}

/* Stops once nobody reads the answers, rather than commit unseen. */
static bool talk_to_pipe(struct dialogue *dialogue, struct error *error)
{
    struct piped piped = {.fd = STDIN_FILENO};
    bool readable = true;
    while (!dialogue->is_over && !ferror(stdout)) {
        struct bytes line;
        readable = piped_next(&piped, &line, error);
        if (!readable || line.data == NULL) {
            break;
        }
        dialogue_take_line(dialogue, line, piped.line);
    }
    piped_free(&piped);
    return readable;
}

static enum exit_status talk(const struct invocation *invocation, const struct target *target,
                             vow_client *client)
{
    struct error error;
    struct dialogue dialogue = {
        .client = client,
        .json = invocation->json,
        .stops_on_failure = invocation_has(invocation, "stop-on-error"),
    };
    bool readable = true;
    if (isatty(STDIN_FILENO) && isatty(STDOUT_FILENO)) {
        talk_to_terminal(&dialogue, target);
    } else {
        readable = talk_to_pipe(&dialogue, &error);
    }
    dialogue_end(&dialogue);
    if (!readable) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    if (dialogue.met_unknown) {
        return EXIT_UNKNOWN;
    }
    return dialogue.stops_on_failure ? dialogue.first_failure : EXIT_DONE;
}

static enum exit_status connect_and_talk(const struct invocation *invocation,
                                         const struct target *target)
{
    vow_client *client = target_open_client(target);
    vow_result *greeting = vow_connect(client);
    enum exit_status status = vow_result_status(greeting) == VOW_ANSWERED
                                  ? talk(invocation, target, client)
                                  : output_failed_result(invocation, greeting);
    vow_result_free(greeting);
    vow_client_close(client);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, connect_and_talk);
}

static const struct option_spec options[] = {
    {.name = "stop-on-error", .help = "leave at the first failure, with its exit status"},
    {0},
};

const struct subcommand subcommand_shell = {
    .name = "shell",
    .summary = "run transactions a statement at a time",
    .details = "Outside BEGIN, each line commits by itself. Inside, any failure aborts the\n"
               "transaction, and statements then fail until ROLLBACK. The end of the input rolls\n"
               "back. On a pipe, each statement is answered as soon as its line has been read.\n",
    .options = options,
    .uses_cluster = true,
    .run = run,
};
