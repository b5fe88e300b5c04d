#include "client/lib/failover.h"

#include "client/lib/client.h"
#include "common/base/clock.h"
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/reason.h"

#include <stdio.h>

enum {
    FIRST_PATIENCE_US = 400000,
    LONGEST_PATIENCE_US = 5000000,
    BRISK_ROUNDS = 10,
    ROUND_GAP_US = 50000,

    SILENCE_US = 1000000,
    SCOUT_POLL_US = 10000,
};

static void add_address(struct failover *failover, const struct address *address)
{
    for (size_t i = 0; i < failover->count; i++) {
        if (address_equal(&failover->addresses[i], address)) {
            return;
        }
    }
    if (failover->count < COUNT_OF(failover->addresses)) {
        failover->addresses[failover->count++] = *address;
    }
}

bool failover_init(struct failover *failover, const char *addresses, struct error *error)
{
    struct address list[LIMIT_COORDINATORS];
    size_t count = 0;
    bool valid = address_parse_list(bytes_of(addresses), list, COUNT_OF(list), &count, error);
    for (size_t i = 0; i < count; i++) {
        add_address(failover, &list[i]);
    }
    failover_rest(failover);
    return valid;
}

void failover_learn(vow_client *client, const struct message *answer)
{
    struct failover *failover = &client->failover;
    if (!answer->elected || (client->role != ROLE_CLIENT && !failover->seeks_leader)) {
        return;
    }
    failover->elected = true;
    /* An address that is right where the coordinator runs may lead elsewhere from here. */
    if (client->expected_cluster == NULL) {
        client->expected_cluster = memory_string(escape_show(answer->cluster).text);
    }
    struct address list[LIMIT_COORDINATORS];
    size_t count = 0;
    struct error ignored;
    address_parse_list(answer->to, list, COUNT_OF(list), &count, &ignored);
    for (size_t i = 0; i < count; i++) {
        if (keys_cover(&client->keys, &list[i])) {
            add_address(failover, &list[i]);
        }
    }
}

void failover_try(struct failover *failover, uint64_t now_us)
{
    failover->due_us = failover->count > 1 ? now_us + failover->patience_us : CLOCK_NEVER;
}

static void begin_round(struct failover *failover)
{
    failover->tried = 0;
    failover->was_answered = false;
    failover->may_appear = false;
    failover->reason[0] = '\0';
    failover->causes.text[0] = '\0';
}

void failover_rest(struct failover *failover)
{
    begin_round(failover);
    failover->rounds = 0;
    failover->patience_us = FIRST_PATIENCE_US;
    failover->earlier_causes.text[0] = '\0';
    failover->due_us = 0;
}

static void note_failure(struct failover *failover, const char *reason, const char *cause)
{
    struct error *causes = &failover->causes;
    bool stands_by = reason != NULL && strcmp(reason, reason_name(REASON_NOT_LEADER)) == 0;
    failover->was_answered |= stands_by;
    failover->may_appear |= stands_by || reason == NULL;
    if (reason != NULL && (failover->reason[0] == '\0' || strcmp(reason, CLIENT_UNREACHED) != 0)) {
        snprintf(failover->reason, sizeof failover->reason, "%s", reason);
    }
    if (failover->count == 1) {
        error_set(causes, "%s", cause);
    } else {
        error_set(causes, "%s%s%s: %s", causes->text, causes->text[0] != '\0' ? "; " : "",
                  address_show(failover_address(failover)).text, cause);
    }
}

bool failover_goes_on(struct failover *failover, const char *reason, const char *cause)
{
    note_failure(failover, reason, cause);
    failover_pass_on(failover);
    failover->due_us = 0;
    if (++failover->tried < failover->count) {
        return true;
    }
    if (!failover->may_appear) {
        return false;
    }
    /* A frozen node must not hold up each round for long, nor a distant one be cut off for ever. */
    if (!failover->was_answered || ++failover->rounds % BRISK_ROUNDS == 0) {
        failover->patience_us = clock_earlier(2 * failover->patience_us, LONGEST_PATIENCE_US);
    }
    failover->earlier_causes = failover->causes;
    failover->due_us = clock_now_us() + ROUND_GAP_US;
    begin_round(failover);
    return true;
}

static vow_client *send_scout(const vow_client *client)
{
    const struct failover *failover = &client->failover;
    vow_client *scout = vow_client_open(address_show(failover_address(failover)).text);
    memcpy(scout->failover.addresses, failover->addresses, sizeof failover->addresses);
    scout->failover.count = failover->count;
    scout->failover.current = (failover->current + 1) % failover->count;
    vow_client_expect(scout, client->expected_cluster, client->expected_node);
    keys_copy(&scout->keys, &client->keys);
    call_submit(scout, &(struct message){.type = MESSAGE_PING}, 0, (struct receiver){0});
    return scout;
}

void failover_recall_scout(struct failover *failover)
{
    vow_client_close(failover->scout);
    failover->scout = NULL;
}

static bool has_rivals(const struct failover *failover)
{
    return failover->elected && failover->count > 1;
}

bool failover_scout(vow_client *client, bool is_waiting, uint64_t now_us)
{
    struct failover *failover = &client->failover;
    if (!is_waiting || !has_rivals(failover)) {
        failover->heard_us = now_us;
        failover_recall_scout(failover);
        return false;
    }
    if (failover->scout == NULL && now_us >= failover->heard_us + SILENCE_US) {
        failover->scout = send_scout(client);
    }
    vow_client *scout = failover->scout;
    vow_result *news = scout != NULL ? vow_wait(scout, 0) : NULL;
    if (news == NULL) {
        return false;
    }
    bool replaced = news->status == VOW_ANSWERED && strcmp(scout->node, client->node) != 0 &&
                    scout->failover.current < failover->count;
    failover->current = replaced ? scout->failover.current : failover->current;
    failover->heard_us = now_us;
    vow_result_free(news);
    failover_recall_scout(failover);
    return replaced;
}

uint64_t failover_scout_due_us(const struct failover *failover)
{
    if (!has_rivals(failover)) {
        return CLOCK_NEVER;
    }
    return failover->scout != NULL ? clock_now_us() + SCOUT_POLL_US
                                   : failover->heard_us + SILENCE_US;
}
