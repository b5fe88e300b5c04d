#include "common/node/fault.h"

#include "common/base/escape.h"
#include "common/base/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

static const struct fault_description actions[FAULT_ACTION_COUNT] = {
    [FAULT_CRASH] = {"crash", "", "die at once, as by SIGKILL"},
    [FAULT_POWER_LOSS] = {"power-loss", "", "die at once and lose what the log had not synced"},
    [FAULT_PAUSE] = {"pause", "MS", "freeze for that long, then go on"},
    [FAULT_VOTE_NO] = {"vote-no", "", "vote no on the next transaction (participants only)"},
    [FAULT_ISOLATE] = {"isolate", "", "lose all traffic with nodes and clients, but not operators"},
    [FAULT_DROP] = {"drop", "PERCENT", "lose that share of the frames to and from other nodes"},
    [FAULT_DELAY] = {"delay", "MS", "hold each frame to and from other nodes for that long"},
    [FAULT_DISK_FULL] = {"disk-full", "", "find no room on the disk for new work"},
    [FAULT_SYNC_ERROR] = {"sync-error", "", "fail the log's next sync, which stops the node"},
    [FAULT_CLEAR] = {"clear", "", "end every fault and disarm every point"},
};

static const uint64_t largest_amounts[FAULT_ACTION_COUNT] = {
    [FAULT_PAUSE] = 3600000,
    [FAULT_DROP] = 100,
    [FAULT_DELAY] = 3600000,
};

static const struct fault_description points[FAULT_POINT_COUNT] = {
    [POINT_NOW] = {"now", "", "at once"},
    [POINT_COORDINATOR_BEFORE_PREPARE] = {"coordinator.before-prepare", "aborted",
                                          "no prepare sent"},
    [POINT_COORDINATOR_BEFORE_DECISION] = {"coordinator.before-decision", "aborted",
                                           "all voted yes, nothing logged"},
    [POINT_COORDINATOR_AFTER_DECISION] = {"coordinator.after-decision", "committed",
                                          "decision durable, nobody told"},
    [POINT_COORDINATOR_AFTER_FIRST_COMMIT] = {"coordinator.after-first-commit", "committed",
                                              "one participant told"},
    [POINT_COORDINATOR_BEFORE_END] = {"coordinator.before-end", "committed", "all acknowledged"},
    [POINT_PARTICIPANT_BEFORE_PREPARE] = {"participant.before-prepare", "the same everywhere",
                                          "executed, PREPARE not logged"},
    [POINT_PARTICIPANT_AFTER_PREPARE] = {"participant.after-prepare", "the same everywhere",
                                         "PREPARE durable, vote not sent"},
    [POINT_PARTICIPANT_BEFORE_COMMIT] = {"participant.before-commit", "committed",
                                         "decision received, not logged"},
    [POINT_PARTICIPANT_AFTER_COMMIT] = {"participant.after-commit", "committed",
                                        "COMMIT durable, not acknowledged"},
    [POINT_PARTICIPANT_MID_CHECKPOINT] = {"participant.mid-checkpoint", "nothing lost",
                                          "LMDB written, log not trimmed"},
    [POINT_PARTICIPANT_MID_RECOVERY] = {"participant.mid-recovery", "nothing lost",
                                        "in undo; armed at start by --fault 'crash@POINT'"},
};

const struct fault_description *fault_describe_action(enum fault_action action)
{
    return &actions[action];
}

const struct fault_description *fault_describe_point(enum fault_point point)
{
    return &points[point];
}

static struct bytes trimmed(struct bytes text)
{
    while (text.size > 0 && isspace(text.data[0])) {
        text = bytes_at(text.data + 1, text.size - 1);
    }
    while (text.size > 0 && isspace(text.data[text.size - 1])) {
        text.size--;
    }
    return text;
}

static bool find_name(struct bytes word, const struct fault_description *table, size_t count,
                      const char *kind, size_t *index, struct error *error)
{
    const char *names[FAULT_ACTION_COUNT + FAULT_POINT_COUNT];
    if (word.size == 0) {
        return error_set(error, "the fault's %s is missing; see `vow fault --list`", kind);
    }
    for (size_t i = 0; i < count; i++) {
        names[i] = table[i].name;
        if (text_same_word(word, names[i])) {
            *index = i;
            return true;
        }
    }
    struct shown shown = escape_show(word);
    const char *meant = text_suggest(word, names, count);
    if (meant != NULL) {
        return error_set(error, "unknown %s \"%s\"; did you mean \"%s\"?", kind, shown.text, meant);
    }
    return error_set(error, "unknown %s \"%s\"; see `vow fault --list`", kind, shown.text);
}

static bool parse_amount(struct bytes text, struct fault *fault, struct error *error)
{
    const struct fault_description *action = &actions[fault->action];
    uint64_t largest = largest_amounts[fault->action];
    if (largest == 0) {
        return text.size == 0 || error_set(error, "%s takes no amount, but \"%s\" follows it",
                                           action->name, escape_show(text).text);
    }
    if (text.size == 0) {
        return error_set(error, "%s needs an amount: %s %s", action->name, action->name,
                         action->detail);
    }
    int64_t amount = 0;
    if (!bytes_to_integer(text, &amount) || amount < 0 || (uint64_t)amount > largest) {
        return error_set(error, "%s %s takes a whole number from 0 to %" PRIu64 ", not \"%s\"",
                         action->name, action->detail, largest, escape_show(text).text);
    }
    fault->amount = (uint64_t)amount;
    return true;
}

static bool parse_action(struct bytes text, struct fault *fault, struct error *error)
{
    size_t size = 0;
    while (size < text.size && !isspace(text.data[size])) {
        size++;
    }
    size_t index = 0;
    if (!find_name(bytes_at(text.data, size), actions, FAULT_ACTION_COUNT, "action", &index,
                   error)) {
        return false;
    }
    fault->action = (enum fault_action)index;
    return parse_amount(trimmed(bytes_at(text.data + size, text.size - size)), fault, error);
}

static bool parse_point(struct bytes text, struct fault *fault, struct error *error)
{
    size_t index = 0;
    if (!find_name(text, points + 1, FAULT_POINT_COUNT - 1, "point", &index, error)) {
        return false;
    }
    fault->point = (enum fault_point)(index + 1);
    return fault->action != FAULT_CLEAR ||
           error_set(error, "clear acts at once and cannot be armed at a point");
}

bool fault_parse(struct bytes text, struct fault *fault, struct error *error)
{
    *fault = (struct fault){.point = POINT_NOW};
    struct bytes rest = text;
    struct bytes action = bytes_of("");
    bytes_split(&rest, '@', &action);
    bool has_point = action.size < text.size;
    return parse_action(trimmed(action), fault, error) &&
           (!has_point || parse_point(trimmed(rest), fault, error));
}

struct fault_text fault_show(const struct fault *fault)
{
    char amount[INTEGER_TEXT_BYTES + 2] = "";
    if (largest_amounts[fault->action] > 0) {
        snprintf(amount, sizeof amount, " %" PRIu64, fault->amount);
    }
    bool armed = fault->point != POINT_NOW;
    struct fault_text shown;
    snprintf(shown.text, sizeof shown.text, "%s%s%s%s", actions[fault->action].name, amount,
             armed ? "@" : "", armed ? points[fault->point].name : "");
    return shown;
}

bool fault_check_start(const struct fault *fault, bool coordinator, struct error *error)
{
    if (coordinator && fault->action == FAULT_VOTE_NO) {
        return error_set(error, "vote-no is for a participant: a coordinator does not vote");
    }
    bool coordinators_point = fault->point < POINT_PARTICIPANT_BEFORE_PREPARE;
    if (fault->point != POINT_NOW && coordinators_point != coordinator) {
        return error_set(error, "a %s never reaches %s",
                         coordinator ? "coordinator" : "participant", points[fault->point].name);
    }
    return true;
}

bool fault_check_node(const struct fault *fault, bool coordinator, struct error *error)
{
    if (!fault_check_start(fault, coordinator, error)) {
        return false;
    }
    return fault->point != POINT_PARTICIPANT_MID_RECOVERY ||
           error_set(error, "a running node has recovered already; start it with --fault '%s'",
                     fault_show(fault).text);
}
