/* A schedule's classes for people, and its precedence graph for Graphviz. */
#ifndef VOW_CLIENT_CHECK_SCHEDULE_PRINT_H
#define VOW_CLIENT_CHECK_SCHEDULE_PRINT_H

#include "client/check/schedule/classes.h"

/* Appends a line for each class. */
void classes_print(const struct schedule *schedule, const struct classes *classes,
                   struct buffer *out);

/* Appends the graph in the DOT language. Edges name their items, and the cycle is red. */
void classes_print_dot(const struct schedule *schedule, const struct classes *classes,
                       struct buffer *out);

#endif
