#include "client/command/operator/sequence.h"

#include "client/command/frame/survey.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

enum {
    LANES_MAX = 2 + LIMIT_PARTICIPANTS,
    FIRST_PARTICIPANT_LANE = 2, /* after the client and the coordinator */
    TIME_WIDTH = 9,
    LABELLED_GAP = 13, /* after the client and the coordinator, where arrows carry their names */
    PLAIN_GAP = 6,
    LABEL_INSET = 3,
};

struct lanes {
    size_t count;
    const char *names[LANES_MAX];
    size_t columns[LANES_MAX];
};

/* `lanes->count` if there is none. */
static size_t find_lane(const struct lanes *lanes, const char *name)
{
    size_t lane = 0;
    while (lane < lanes->count && strcmp(lanes->names[lane], name) != 0) {
        lane++;
    }
    return lane;
}

static void add_lane(struct lanes *lanes, const char *name)
{
    if (name[0] != '\0' && find_lane(lanes, name) == lanes->count && lanes->count < LANES_MAX) {
        lanes->names[lanes->count++] = name;
    }
}

static int compare_names(const void *a, const void *b)
{
    return strverscmp(*(const char *const *)a, *(const char *const *)b);
}

static struct shown title_of(const struct lanes *lanes, size_t lane)
{
    const char *name = lanes->names[lane];
    return escape_show(bytes_of(strcmp(name, "(client)") == 0 ? "client" : name));
}

static void place_lanes(struct lanes *lanes)
{
    size_t last_width = 0;
    for (size_t lane = 0; lane < lanes->count; lane++) {
        size_t width = strlen(title_of(lanes, lane).text);
        size_t for_titles = last_width - last_width / 2 + 1 + width / 2;
        size_t least = lane <= FIRST_PARTICIPANT_LANE ? LABELLED_GAP : PLAIN_GAP;
        lanes->columns[lane] =
            lane == 0 ? width / 2
                      : lanes->columns[lane - 1] + (for_titles > least ? for_titles : least);
        last_width = width;
    }
}

/* A trace opens with the client's request, which puts those two first. */
static struct lanes find_lanes(const json_t *events)
{
    struct lanes lanes = {0};
    for (size_t i = 0; i < json_array_size(events); i++) {
        const json_t *event = json_array_get(events, i);
        add_lane(&lanes, survey_text(event, "from"));
        add_lane(&lanes, survey_text(event, "to"));
        add_lane(&lanes, survey_text(event, "node"));
    }
    if (lanes.count > FIRST_PARTICIPANT_LANE) {
        qsort(lanes.names + FIRST_PARTICIPANT_LANE, lanes.count - FIRST_PARTICIPANT_LANE,
              sizeof lanes.names[0], compare_names);
    }
    place_lanes(&lanes);
    return lanes;
}

/* An event in the terms of a diagram. A force goes from a lane to itself. */
struct step {
    size_t from;
    size_t to;
    double at_ms;
    struct shown message;
    struct buffer remark;
};

static void add_remark(struct buffer *remark, const char *words)
{
    if (words[0] != '\0') {
        buffer_printf(remark, "%s%s", remark->size > 0 ? ", " : "",
                      escape_show(bytes_of(words)).text);
    }
}

static const char *outcome_words(const json_t *event)
{
    static const char *const votes[][2] = {
        {"prepared", "yes"}, {"aborted", "no"}, {"running", "executed"}};
    const char *outcome = survey_text(event, "outcome");
    bool is_vote = strcmp(survey_text(event, "message"), "VOTE") == 0;
    for (size_t i = 0; is_vote && i < COUNT_OF(votes); i++) {
        if (strcmp(outcome, votes[i][0]) == 0) {
            return votes[i][1];
        }
    }
    return outcome;
}

static void describe(const json_t *event, struct buffer *remark)
{
    const char *force = survey_text(event, "force");
    uint64_t statements = survey_number(event, "statements");
    if (force[0] != '\0') {
        buffer_printf(remark, "force %s, %.3f ms", escape_show(bytes_of(force)).text,
                      (double)survey_number(event, "duration_us") / 1000);
    }
    if (statements > 0) {
        buffer_printf(remark, "%" PRIu64 " statement%s", statements, statements == 1 ? "" : "s");
    }
    add_remark(remark, survey_text(event, "end"));
    add_remark(remark, outcome_words(event));
    add_remark(remark, survey_text(event, "reason"));
}

/* False for an event that has no place in the lanes. Otherwise free the remark. */
static bool read_step(const struct lanes *lanes, const json_t *event, struct step *step)
{
    bool is_local = json_object_get(event, "node") != NULL;
    *step = (struct step){
        .from = find_lane(lanes, survey_text(event, is_local ? "node" : "from")),
        .to = find_lane(lanes, survey_text(event, is_local ? "node" : "to")),
        .at_ms = (double)survey_number(event, "at_us") / 1000,
        .message = escape_show(bytes_of(survey_text(event, "message"))),
    };
    if (step->from == lanes->count || step->to == lanes->count) {
        return false;
    }
    describe(event, &step->remark);
    return true;
}

static void draw_titles(const struct lanes *lanes, struct buffer *out)
{
    buffer_printf(out, "%*s  ", TIME_WIDTH, "ms");
    size_t column = 0;
    for (size_t lane = 0; lane < lanes->count; lane++) {
        struct shown title = title_of(lanes, lane);
        size_t width = strlen(title.text);
        size_t end = lanes->columns[lane] - width / 2 + width;
        buffer_printf(out, "%*s", (int)(end - column), title.text);
        column = end;
    }
    buffer_printf(out, "\n");
}

static void draw_arrow(uint8_t *row, size_t from, size_t to, struct bytes label)
{
    size_t left = from < to ? from : to;
    size_t gap = (from < to ? to : from) - left;
    memset(row + left + 1, '-', gap - 1);
    row[from < to ? to - 1 : to + 1] = from < to ? '>' : '<';
    size_t room = gap - LABEL_INSET - 1;
    for (size_t i = 0; i < label.size && i < room; i++) {
        row[left + LABEL_INSET + i] = label.data[i] < 0x80 ? label.data[i] : '?';
    }
}

static void draw_step(const struct lanes *lanes, struct step *step, struct buffer *out)
{
    size_t width = lanes->columns[lanes->count - 1] + 1;
    buffer_printf(out, "%*.3f  %*s", TIME_WIDTH, step->at_ms, (int)width, "");
    uint8_t *row = out->data + out->size - width;
    for (size_t lane = 0; lane < lanes->count; lane++) {
        row[lanes->columns[lane]] = '|';
    }
    if (step->from == step->to) {
        row[lanes->columns[step->from]] = '#';
    } else {
        draw_arrow(row, lanes->columns[step->from], lanes->columns[step->to],
                   bytes_of(step->message.text));
    }
    buffer_printf(out, "%s%s\n", step->remark.size > 0 ? "  " : "", buffer_string(&step->remark));
}

void sequence_draw(const json_t *trace, struct buffer *out)
{
    const json_t *events = json_object_get(trace, "events");
    struct lanes lanes = find_lanes(events);
    draw_titles(&lanes, out);
    for (size_t i = 0; i < json_array_size(events); i++) {
        struct step step;
        if (read_step(&lanes, json_array_get(events, i), &step)) {
            draw_step(&lanes, &step, out);
            buffer_free(&step.remark);
        }
    }
    if (survey_number(trace, "left_out") > 0) {
        buffer_printf(out, "and %" PRIu64 " more events\n", survey_number(trace, "left_out"));
    }
}

/* Mermaid reads markup, and ';' and '#' as syntax, in any text. A numbered entity is safe. */
static void append_mermaid_text(struct buffer *out, const char *text)
{
    for (const unsigned char *at = (const unsigned char *)text; *at != '\0'; at++) {
        bool is_safe = *at >= 0x80 || isalnum(*at) || strchr(" ,.-_", *at) != NULL;
        buffer_printf(out, is_safe ? "%c" : "#%d;", *at);
    }
}

static void write_mermaid_step(struct step *step, struct buffer *out)
{
    if (step->from == step->to) {
        buffer_printf(out, "    Note over n%zu: ", step->from);
    } else {
        /* Answers, which go left, are dashed. */
        buffer_printf(out, "    n%zu%sn%zu: ", step->from, step->from < step->to ? "->>" : "-->>",
                      step->to);
        append_mermaid_text(out, step->message.text);
        buffer_printf(out, "%s", step->remark.size > 0 ? " " : "");
    }
    append_mermaid_text(out, buffer_string(&step->remark));
    buffer_printf(out, " (at %.3f ms)\n", step->at_ms);
}

void sequence_write_mermaid(const json_t *trace, struct buffer *out)
{
    const json_t *events = json_object_get(trace, "events");
    struct lanes lanes = find_lanes(events);
    buffer_printf(out, "sequenceDiagram\n");
    /* A node may be called "end" or "loop", so names appear only as labels. */
    for (size_t lane = 0; lane < lanes.count; lane++) {
        buffer_printf(out, "    participant n%zu as ", lane);
        append_mermaid_text(out, title_of(&lanes, lane).text);
        buffer_printf(out, "\n");
    }
    for (size_t i = 0; i < json_array_size(events); i++) {
        struct step step;
        if (read_step(&lanes, json_array_get(events, i), &step)) {
            write_mermaid_step(&step, out);
            buffer_free(&step.remark);
        }
    }
    if (lanes.count > 0 && survey_number(trace, "left_out") > 0) {
        buffer_printf(out, "    Note over n0: and %" PRIu64 " more events\n",
                      survey_number(trace, "left_out"));
    }
}
