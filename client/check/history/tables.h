/* A history in memory: arrays that refer to each other by index.
 *
 * The lists that were read from a key form a tree, in which each list is its parent plus one
 * element. A read is a single index into it, so memory follows the number of operations and not the
 * lengths of the lists. In a correct history the tree branches only for appends that rolled back.
 */
#ifndef VOW_CLIENT_CHECK_HISTORY_TABLES_H
#define VOW_CLIENT_CHECK_HISTORY_TABLES_H

#include "client/check/graph.h"
#include "client/check/history/history.h"
#include "client/check/names.h"

struct txn_row {
    int64_t start;
    int64_t end; /* INT64_MAX when the outcome is unknown */
    struct history_span id;
    uint64_t line;
    uint32_t first_op;
    uint32_t end_op;
    enum history_outcome outcome;
};

struct op_row {
    enum history_op_kind kind;
    uint32_t txn;
    uint32_t key;
    uint32_t own_append; /* the transaction's latest append to the key before this operation */
    union {
        uint32_t element; /* appended */
        uint32_t list;    /* read */
        uint32_t garbled; /* in `garbled_values` */
    };
};

struct element_row {
    int64_t value;
    uint32_t append;      /* NO_INDEX if it was only ever read */
    bool is_intermediate; /* its transaction went on to append more to the key */
};

struct list_row {
    uint32_t parent;  /* NO_INDEX for the empty list */
    uint32_t element; /* the last */
    uint32_t length;
    uint32_t first_child;
    uint32_t next_sibling;
};

struct key_row {
    uint32_t empty_list;
    uint32_t latest_append;
};

struct history {
    struct txn_row *txns;
    struct op_row *ops;
    struct list_row *lists;
    struct key_row *keys;         /* numbered by `key_names` */
    struct element_row *elements; /* numbered by `element_names` */
    uint32_t *branches;           /* lists, numbered by `branch_names` */
    uint32_t txn_count;
    uint32_t op_count;
    uint32_t list_count;
    size_t txn_capacity;
    size_t op_capacity;
    size_t list_capacity;
    size_t key_capacity;
    size_t element_capacity;
    size_t branch_capacity;

    struct names key_names;
    struct names element_names; /* (key, value) */
    struct names branch_names;  /* (parent, value) of each list that is not a first child */
    struct names garbled_values;
    struct buffer ids;
};

/* As history_add(), with the number by which witnesses call the transaction. */
bool history_add_line(struct history *history, const struct history_record *record, uint64_t line,
                      struct error *error);

#endif
