#include "client/command/frame/target.h"

#include "client/command/frame/credentials.h"
#include "client/command/frame/output.h"
#include "client/lib/operator.h"
#include "common/base/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

static const char local_file[] = TARGET_LOCAL_DIRECTORY "/cluster.ini";

/* NULL if nothing names a file and there is no local cluster. */
static const char *default_file(void)
{
    const char *named = getenv("VOW_CONFIG");
    if (named != NULL && named[0] != '\0') {
        return named;
    }
    return access(local_file, F_OK) == 0 || errno != ENOENT ? local_file : NULL;
}

static enum exit_status find_cluster(const struct invocation *invocation, struct target *target)
{
    struct error error;
    const char *connect = invocation_text(invocation, "connect");
    const char *file = invocation_text(invocation, "config");
    struct address list[LIMIT_COORDINATORS] = {0};
    size_t count = 0;
    if (connect != NULL &&
        !address_parse_list(bytes_of(connect), list, COUNT_OF(list), &count, &error)) {
        *target = (struct target){0};
        return output_failure(invocation, EXIT_USAGE, "--connect: %s", error.text);
    }
    *target = (struct target){
        .connect = connect, .address = list[0], .timeout_ms = invocation->timeout_ms};
    if (file == NULL && connect != NULL) {
        return EXIT_DONE;
    }
    file = file != NULL ? file : default_file();
    if (file == NULL) {
        return output_failure(invocation, EXIT_USAGE,
                              "no cluster here: start one with `vow up`, or name one with "
                              "--config FILE, --connect HOST:PORT or VOW_CONFIG");
    }
    target->file = file;
    target->cluster = cluster_load(file, &error);
    if (target->cluster == NULL) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    if (connect == NULL) {
        target->address = target->cluster->coordinators[0].address;
    }
    return EXIT_DONE;
}

enum exit_status target_find(const struct invocation *invocation, struct target *target)
{
    enum exit_status status = find_cluster(invocation, target);
    if (status == EXIT_DONE) {
        status = credentials_find(invocation, target);
    }
    if (status != EXIT_DONE) {
        target_free(target);
    }
    return status;
}

void target_free(struct target *target)
{
    if (target->cluster != NULL) {
        cluster_free(target->cluster);
    }
    target->cluster = NULL;
}

enum exit_status target_run(const struct invocation *invocation,
                            enum exit_status (*work)(const struct invocation *invocation,
                                                     const struct target *target))
{
    struct target target;
    enum exit_status status = target_find(invocation, &target);
    if (status == EXIT_DONE) {
        status = work(invocation, &target);
        target_free(&target);
    }
    return status;
}

static vow_client *open_node(const struct target *target, const char *addresses, const char *name)
{
    vow_client *client = vow_client_open(addresses);
    vow_client_set_timeout(client, target->timeout_ms);
    credentials_give(target, client);
    vow_client_expect(client, target->cluster != NULL ? target->cluster->name : NULL, name);
    return client;
}

vow_client *target_open_client(const struct target *target)
{
    if (target->connect != NULL || target->cluster == NULL) {
        return open_node(
            target, target->connect != NULL ? target->connect : address_show(&target->address).text,
            NULL);
    }
    struct buffer addresses = {0};
    cluster_list_coordinators(target->cluster, &addresses);
    vow_client *client = open_node(target, buffer_string(&addresses), NULL);
    buffer_free(&addresses);
    return client;
}

vow_client *target_open_leader(const struct target *target)
{
    vow_client *client = target_open_client(target);
    vow_client_set_role(client, VOW_ROLE_OPERATOR);
    operator_seek_leader(client);
    return client;
}

vow_client *target_open_operator(const struct target *target, const struct address *address,
                                 const char *name)
{
    vow_client *client = open_node(target, address_show(address).text, name);
    vow_client_set_role(client, VOW_ROLE_OPERATOR);
    return client;
}
