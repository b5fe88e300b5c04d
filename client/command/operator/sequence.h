/* A transaction's trace, as the coordinator sends it, drawn as a sequence diagram. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_SEQUENCE_H
#define VOW_CLIENT_COMMAND_OPERATOR_SEQUENCE_H

#include "common/base/bytes.h"

#include <jansson.h>

/* Each appends whole lines. The first is for a terminal:
 *
 *            ms  client        c1           p1    p2
 *         0.000    |--RUN------>|            |     |   2 statements, commit
 *         0.000    |            |--WORK----->|     |   1 statement, prepare
 *         0.412    |            |            #     |   force PREPARE, 0.310 ms */
void sequence_draw(const json_t *trace, struct buffer *out);
void sequence_write_mermaid(const json_t *trace, struct buffer *out);

#endif
