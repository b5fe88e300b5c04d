/* What happened, a line an event, and a hash of it. Neither changes the run. TRACE=1 prints it.
 *
 *     client > c1 RUN commit: ADD p1/a -5; ADD p2/b 5     a message, when it is first sent
 *     c1 > p1 WORK 1.1 prepare: ADD p1/a -5               1.1 is the epoch and the sequence
 *     p1 logs PREPARE 1.1
 *     p1 forces
 *     p1 says: recovery: 1 in doubt                       a line for the operator */
#ifndef VOW_TESTS_SIM_WORLD_STORY_H
#define VOW_TESTS_SIM_WORLD_STORY_H

#include "common/wire/message.h"
#include "storage/record.h"

struct sim;
struct node;

struct story {
    uint64_t fingerprint; /* of every frame and record, and its time */
    struct buffer text;   /* the lines without their times, if `keep_story` is set */
    struct buffer line;
};

#define STORY_IS_READ(sim) ((sim)->options.print_trace || (sim)->options.keep_story)

/* The arguments are evaluated only if someone reads the story. */
#define STORY(sim, ...) (STORY_IS_READ(sim) ? story_line(sim, __VA_ARGS__) : (void)0)

void story_line(struct sim *sim, const char *format, ...) __attribute__((format(printf, 2, 3)));
void story_message(struct sim *sim, const char *from, const char *to,
                   const struct message *message);
void story_record(const struct node *node, const struct record *record);
void story_absorb(struct sim *sim, struct bytes bytes);
void story_close(struct story *story);

/* Appends an encoded result: [950, null, [["a", "1"]]]. */
void story_describe_value(struct buffer *out, struct bytes encoded);

const char *story_outcome_name(uint64_t outcome);

#endif
