/* vow down: stops the local cluster in .vow. */
#include "client/command/frame/output.h"
#include "client/command/frame/target.h"
#include "client/command/local/local.h"

#include <errno.h>
#include <unistd.h>

static bool stop(uint32_t timeout_ms, struct buffer *stopped, struct error *error)
{
    if (access(TARGET_LOCAL_DIRECTORY, F_OK) != 0 && errno == ENOENT) {
        return true;
    }
    struct local local;
    bool gone = local_open(&local, TARGET_LOCAL_DIRECTORY, timeout_ms, error) &&
                local_stop(&local, timeout_ms, stopped, error);
    local_close(&local);
    return gone;
}

static void print_json(struct bytes stopped)
{
    json_t *names = json_array();
    for (struct bytes name; bytes_split(&stopped, ' ', &name);) {
        json_array_append_new(names, output_json_bytes(name));
    }
    output_json(json_pack("{sbso}", "ok", true, "stopped", names));
}

static enum exit_status run(const struct invocation *invocation)
{
    struct buffer stopped = {0};
    struct error error;
    enum exit_status status = EXIT_DONE;
    if (!stop(invocation->timeout_ms, &stopped, &error)) {
        status = output_failure(invocation, EXIT_FAILED, "%s", error.text);
    } else if (invocation->json) {
        print_json(buffer_bytes(&stopped));
    } else if (stopped.size > 0) {
        printf("Stopped %s. The data stays in " TARGET_LOCAL_DIRECTORY ".\n",
               buffer_string(&stopped));
    } else {
        puts("No local node is running here.");
    }
    buffer_free(&stopped);
    return status;
}

const struct subcommand subcommand_down = {
    .name = "down",
    .summary = "stop the local cluster, and keep its data",
    .details = "Stops only what `vow up` started from .vow in this directory. A node that has not\n"
               "stopped by the timeout is killed, which loses no commit.\n",
    .run = run,
};
