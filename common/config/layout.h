/* Where each key lives.
 *
 * A table named after a participant lives on it. Any other is spread over its `on` list by
 * rendezvous hashing: the key goes to the participant with the highest
 * random_mix(XXH3(key) ^ XXH3(participant's name)). Only names count, so reordering a cluster file
 * moves nothing. This rule is part of the stored format. */
#ifndef VOW_COMMON_CONFIG_LAYOUT_H
#define VOW_COMMON_CONFIG_LAYOUT_H

#include "common/base/bytes.h"
#include "common/base/error.h"
#include "common/base/limits.h"

enum {
    LAYOUT_NOBODY = -1
};

struct layout_table {
    char name[LIMIT_NAME_BYTES + 1];
    uint64_t on; /* bit i stands for participant i */
};

struct layout {
    size_t participant_count;
    char names[LIMIT_PARTICIPANTS][LIMIT_NAME_BYTES + 1];
    uint64_t name_hashes[LIMIT_PARTICIPANTS];
    uint64_t postgres;           /* those that stand for a database, and hold no tables */
    uint64_t default_on;         /* of [table *]; 0 means all that can hold tables */
    struct layout_table *tables; /* in byte order of their names; [table *] is not among them */
    size_t table_count;
    size_t table_capacity;
};

/* The name of a node or a cluster is 1 to 64 bytes: ASCII letters, digits, '_' and '-'. */
bool layout_check_name(struct bytes name, struct error *error);

/* These build a layout from all zeroes. The caller has checked names, limits and repeats. Tables
 * may come in any order, but only byte order takes linear time. */
void layout_add_participant(struct layout *layout, struct bytes name);
void layout_add_table(struct layout *layout, struct bytes name, uint64_t on); /* or "*" */
void layout_free(struct layout *layout);

/* A participant's index, or LAYOUT_NOBODY. */
int layout_find(const struct layout *layout, struct bytes name);

static inline bool layout_is_postgres(const struct layout *layout, int index)
{
    return index != LAYOUT_NOBODY && (layout->postgres >> index & 1) != 0;
}

/* The set of participants that can hold tables. */
uint64_t layout_native(const struct layout *layout);

/* Those that hold a part of the table. Empty if only PostgreSQL databases are left for it. */
uint64_t layout_shards(const struct layout *layout, struct bytes table);

/* The index of the participant that holds the key, or LAYOUT_NOBODY if the table has no shard. */
int layout_place(const struct layout *layout, struct bytes table, struct bytes key);

/* Appends the names in a set, with spaces between. */
void layout_append_names(const struct layout *layout, uint64_t set, struct buffer *out);

/* The reverse. Returns false if a name is unknown, with the known ones in `set`. */
bool layout_parse_names(const struct layout *layout, struct bytes names, uint64_t *set);

/* A layout as text, the same in whatever order the cluster file gave it, and back again. The text
 * comes from a peer, so layout_parse checks it. On failure there is nothing to free. Indexes are
 * not kept: compare two layouts by their participants' names. */
void layout_format(const struct layout *layout, struct buffer *out);
bool layout_parse(struct bytes text, struct layout *layout, struct error *error);

/* A hash of that text. Never 0. */
uint64_t layout_fingerprint(const struct layout *layout);

#endif
