/* Asks every node of a cluster for a report, all at once. A survey keeps its connections, so it can
 * be repeated cheaply. */
#ifndef VOW_CLIENT_COMMAND_FRAME_SURVEY_H
#define VOW_CLIENT_COMMAND_FRAME_SURVEY_H

#include "client/command/frame/target.h"

#include <jansson.h>

struct survey_node {
    char name[LIMIT_NAME_BYTES + 1]; /* "" until the node at --connect has told it */
    struct address address;
    bool is_coordinator;
    bool is_postgres;
    vow_client *client;
    json_t *report;       /* of the last round; NULL if it did not answer or was not asked */
    struct error silence; /* why it did not answer */
    bool denies;          /* that was for our key, so asking again is no use */
};

struct survey {
    const struct target *target;
    bool knows_nodes;
    size_t count;
    size_t coordinator_count;
    struct survey_node nodes[LIMIT_NODES]; /* the coordinators, if any, come first */
};

/* `target` must outlive the survey. */
struct survey *survey_open(const struct target *target);
void survey_close(struct survey *survey);

/* How long to wait for a report: --timeout if it is given, else briefly, as a node that is well
 * answers at once. */
uint32_t survey_timeout_ms(const struct invocation *invocation);

/* Without a cluster file, learns the nodes from the one at --connect: a coordinator names them
 * all, and a participant stands alone. False, with the cause in the first node, if it does
 * not answer. The two calls below do this themselves. */
bool survey_discover(struct survey *survey, uint32_t timeout_ms);

/* Each returns how many nodes answered. */
size_t survey_ask_status(struct survey *survey, uint32_t timeout_ms);
size_t survey_ask_participants(struct survey *survey, const char *report, uint32_t timeout_ms);

/* After survey_ask_status: whether a node serves and, as coordinator, has all its participants. */
bool survey_node_is_well(const struct survey_node *node, struct error *why_not);
bool survey_is_well(const struct survey *survey, struct error *why_not);

/* After survey_ask_status: the first coordinator that answered and is no standby, or NULL. */
const struct survey_node *survey_find_leader(const struct survey *survey);

/* A member of a report. One that is missing reads as "" or 0. */
const char *survey_text(const json_t *object, const char *name);
uint64_t survey_number(const json_t *object, const char *name);

#endif
