/* The nodes of a torture run. Unlike those of `vow up` they are children of this process, so it
 * learns how each one ends, and none outlives it. Only the main thread may call these. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_NODES_H
#define VOW_CLIENT_COMMAND_TORTURE_NODES_H

#include "client/command/frame/survey.h"
#include "client/command/torture/deck.h"

/* The ways in which a process may end. */
enum ending {
    ENDING_KILLED = 1,
    ENDING_CLEAN = 2,
    ENDING_FAILED = 4, /* it reported a failure and exited with 1 */
};

struct child {
    pid_t pid;        /* 0 if it is not running */
    unsigned excuses; /* the endings that injected faults explain; any other is a violation */
};

struct nodes {
    struct trial *trial;
    struct path programs[2]; /* the coordinator's, and a participant's */
    FILE *diary;             /* faults.log */
    struct survey *survey;
    size_t count;
    struct child children[EPISODE_NODES_MAX];
    uint64_t starts;
};

/* Starts nothing. The programs are in `directory`, or if that is NULL beside this one or on PATH.
 * Call nodes_close even if it fails. */
bool nodes_open(struct nodes *nodes, struct trial *trial, const char *directory,
                struct error *error);

/* Kills what still runs. */
void nodes_close(struct nodes *nodes);

/* Adds a line to the diary: the time, the node, and what befell it. */
void nodes_note(struct nodes *nodes, size_t index, const char *event);

/* `fault` is armed before recovery, or NULL. */
void nodes_start(struct nodes *nodes, size_t index, const struct fault *fault);

/* Also excuses the ending that the signal calls for. Does nothing to a node that has ended. */
void nodes_signal(struct nodes *nodes, size_t index, int number);

/* As pause_before, and then notices the nodes that have ended. Also false after a signal. */
bool nodes_watch(struct nodes *nodes, uint64_t deadline_us);

/* For a node that has been told to end. If it does not, that is a violation. */
void nodes_await_end(struct nodes *nodes, size_t index);

/* Starts the nodes that are down and waits until all serve. If they do not, that is a violation. */
bool nodes_revive(struct nodes *nodes);

#endif
