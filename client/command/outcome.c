/* vow outcome: what became of a client's id. */
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"

static enum exit_status report(const struct invocation *invocation, const vow_result *result)
{
    vow_status status = vow_result_status(result);
    if (status != VOW_COMMITTED && status != VOW_RUNNING && status != VOW_ABORTED) {
        return output_failed_result(invocation, result);
    }
    const char *outcome = status == VOW_COMMITTED ? "committed"
                          : status == VOW_RUNNING ? "running"
                                                  : "not-committed";
    if (invocation->json) {
        output_json(json_pack("{ss}", "outcome", outcome));
    } else {
        puts(outcome);
    }
    return EXIT_DONE;
}

static enum exit_status ask(const struct invocation *invocation, const struct target *target)
{
    vow_client *client = target_open_client(target);
    vow_result *result = vow_outcome(client, vow_text(invocation->operands[0]));
    enum exit_status status = report(invocation, result);
    vow_result_free(result);
    vow_client_close(client);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, ask);
}

const struct subcommand subcommand_outcome = {
    .name = "outcome",
    .operands = "TOKEN",
    .summary = "ask whether the transaction with an id committed",
    .details = "Prints committed, running or not-committed, and exits 0 for all three. The\n"
               "coordinator remembers a commit for id_retention_ms, by default an hour.\n",
    .least_operands = 1,
    .most_operands = 1,
    .uses_cluster = true,
    .run = run,
};
