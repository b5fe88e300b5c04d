/* vow top: samples every node's status, and shows what changed. */
#include "client/command/frame/output.h"
#include "client/command/frame/pause.h"
#include "client/command/frame/survey.h"
#include "client/command/operator/sample.h"
#include "client/command/operator/screen.h"
#include "common/base/memory.h"

#include <stdlib.h>

enum {
    DEFAULT_INTERVAL_MS = 1000,
    SHORTEST_PATIENCE_MS = 500,
};

struct watch {
    const struct invocation *invocation;
    struct survey *survey;
    uint64_t interval_ms;
    uint64_t due_us;
    json_t *last_reports[LIMIT_NODES]; /* each node's newest, however old */
};

/* A silent node must not hold the others' samples up for long. */
static uint32_t patience_ms(const struct watch *watch)
{
    uint32_t usual_ms = survey_timeout_ms(watch->invocation);
    if (invocation_has(watch->invocation, "timeout")) {
        return usual_ms;
    }
    return watch->interval_ms < SHORTEST_PATIENCE_MS
               ? SHORTEST_PATIENCE_MS
               : (uint32_t)clock_earlier(usual_ms, watch->interval_ms);
}

static json_t *describe_node(struct watch *watch, size_t index)
{
    const struct survey_node *node = &watch->survey->nodes[index];
    json_t *object = json_pack("{ss ss sb}", "name", node->name, "role",
                               node->is_coordinator ? "coordinator" : "participant", "reached",
                               node->report != NULL);
    if (node->report == NULL) {
        json_object_set_new(object, "problem", output_json_sentence(node->silence.text));
        return object;
    }
    json_object_update_new(object, sample_measure(watch->last_reports[index], node->report));
    json_object_set(object, "leading", json_object_get(node->report, "leading"));
    json_decref(watch->last_reports[index]);
    watch->last_reports[index] = json_incref(node->report);
    return object;
}

/* Of the reports that the survey holds. */
static json_t *make_sample(struct watch *watch)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    json_t *nodes = json_array();
    for (size_t i = 0; i < watch->survey->count; i++) {
        json_array_append_new(nodes, describe_node(watch, i));
    }
    return json_pack("{sI so}", "time_ms", (json_int_t)now.tv_sec * 1000 + now.tv_nsec / 1000000,
                     "nodes", nodes);
}

static size_t ask_nodes(struct watch *watch, uint32_t timeout_ms)
{
    watch->due_us = pause_deadline_us(watch->interval_ms);
    return survey_ask_status(watch->survey, timeout_ms);
}

static void draw(struct watch *watch)
{
    char *text = NULL;
    size_t size = 0;
    FILE *frame = open_memstream(&text, &size);
    INVARIANT(frame != NULL);
    json_t *sample = make_sample(watch);
    sample_print(sample, frame);
    json_decref(sample);
    fputs("\nq quits\n", frame);
    fclose(frame);
    screen_draw(bytes_at(text, size));
    free(text);
}

static void watch_on_screen(struct watch *watch)
{
    draw(watch);
    while (screen_wait(watch->due_us)) {
        ask_nodes(watch, patience_ms(watch));
        draw(watch);
    }
    screen_close();
}

static void print_samples(struct watch *watch)
{
    uint64_t count = invocation_number(watch->invocation, "count", UINT64_MAX);
    json_decref(make_sample(watch));
    for (uint64_t i = 0; i < count && fflush(stdout) == 0 && !ferror(stdout); i++) {
        while (pause_before(watch->due_us, watch->interval_ms)) {
        }
        ask_nodes(watch, patience_ms(watch));
        json_t *sample = make_sample(watch);
        if (watch->invocation->json) {
            output_json(sample);
        } else {
            fputs(i > 0 ? "\n" : "", stdout);
            sample_print(sample, stdout);
            json_decref(sample);
        }
    }
}

static enum exit_status show(const struct invocation *invocation, const struct target *target)
{
    struct watch watch = {
        .invocation = invocation,
        .survey = survey_open(target),
        .interval_ms = invocation_number(invocation, "interval", DEFAULT_INTERVAL_MS),
    };
    enum exit_status status = EXIT_DONE;
    if (ask_nodes(&watch, survey_timeout_ms(invocation)) == 0) {
        status = output_failure(invocation, EXIT_UNREACHED, "no node answers: %s",
                                watch.survey->nodes[0].silence.text);
    } else if (!invocation->json && !invocation_has(invocation, "count") && screen_open()) {
        watch_on_screen(&watch);
    } else {
        print_samples(&watch);
    }
    for (size_t i = 0; i < COUNT_OF(watch.last_reports); i++) {
        json_decref(watch.last_reports[i]);
    }
    survey_close(watch.survey);
    return status;
}

static enum exit_status run(const struct invocation *invocation)
{
    return target_run(invocation, show);
}

static const struct option_spec options[] = {
    {.name = "interval",
     .kind = OPTION_SECONDS,
     .placeholder = "SECONDS",
     .help = "the time between samples (default: 1)",
     .least = 50,
     .most = 3600000},
    {.name = "count",
     .kind = OPTION_NUMBER,
     .placeholder = "N",
     .help = "print this many samples and exit",
     .least = 1,
     .most = INT64_MAX},
    {0},
};

const struct subcommand subcommand_top = {
    .name = "top",
    .summary = "watch rates, latency, aborts and doubt, live",
    .details = "Every figure covers the last interval. A terminal is redrawn until you press q.\n"
               "On a pipe, or with --count or --json, samples follow each other as plain text.\n"
               "Nodes may die and return meanwhile. Exits 4 if none answers at the start.\n",
    .options = options,
    .uses_cluster = true,
    .run = run,
};
