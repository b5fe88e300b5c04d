/* The locks in participants' "locks" reports, drawn for people. `locks` is an array of them. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_LOCK_VIEW_H
#define VOW_CLIENT_COMMAND_OPERATOR_LOCK_VIEW_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* A row for each holder and waiter. An intention lock that nobody waits for is left out unless
 * `all` is set. False, with nothing printed, if there is no row. */
bool lock_view_print_table(const json_t *locks, bool all, FILE *out);

/* The wait-for graph, in Graphviz's language. */
void lock_view_print_graph(const json_t *locks, FILE *out);

#endif
