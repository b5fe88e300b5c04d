#include "common/config/layout.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <stdlib.h>
#include <xxhash.h>

static uint64_t hash(struct bytes bytes)
{
    return XXH3_64bits(bytes.data, bytes.size);
}

static bool is_name_byte(uint8_t byte)
{
    int lower = byte | 0x20;
    return (lower >= 'a' && lower <= 'z') || (byte >= '0' && byte <= '9') || byte == '_' ||
           byte == '-';
}

bool layout_check_name(struct bytes name, struct error *error)
{
    for (size_t i = 0; i < name.size; i++) {
        if (!is_name_byte(name.data[i])) {
            return error_set(error, "the name \"%s\" may hold only A-Z, a-z, 0-9, '_' and '-'",
                             escape_show(name).text);
        }
    }
    return (name.size > 0 && name.size <= LIMIT_NAME_BYTES) ||
           error_set(error, "the name is %zu bytes long; use 1 to %d", name.size, LIMIT_NAME_BYTES);
}

static void copy_name(char copy[LIMIT_NAME_BYTES + 1], struct bytes name)
{
    INVARIANT(name.size > 0 && name.size <= LIMIT_NAME_BYTES);
    memcpy(copy, name.data, name.size);
    copy[name.size] = '\0';
}

void layout_add_participant(struct layout *layout, struct bytes name)
{
    INVARIANT(layout->participant_count < LIMIT_PARTICIPANTS);
    size_t index = layout->participant_count++;
    copy_name(layout->names[index], name);
    layout->name_hashes[index] = hash(name);
}

/* The index of the first table whose name is not before `name`. */
static size_t seek_table(const struct layout *layout, struct bytes name)
{
    size_t low = 0;
    size_t high = layout->table_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (bytes_compare(bytes_of(layout->tables[middle].name), name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void layout_add_table(struct layout *layout, struct bytes name, uint64_t on)
{
    if (bytes_equal(name, bytes_of("*"))) {
        layout->default_on = on;
        return;
    }
    INVARIANT(on != 0);
    size_t index = seek_table(layout, name);
    layout->tables = memory_grow(layout->tables, &layout->table_capacity, layout->table_count,
                                 sizeof *layout->tables);
    struct layout_table *table = &layout->tables[index];
    memmove(table + 1, table, (layout->table_count - index) * sizeof *table);
    layout->table_count++;
    copy_name(table->name, name);
    table->on = on;
}

void layout_free(struct layout *layout)
{
    free(layout->tables);
    *layout = (struct layout){0};
}

int layout_find(const struct layout *layout, struct bytes name)
{
    uint64_t name_hash = hash(name);
    for (size_t i = 0; i < layout->participant_count; i++) {
        if (layout->name_hashes[i] == name_hash && bytes_equal(bytes_of(layout->names[i]), name)) {
            return (int)i;
        }
    }
    return LAYOUT_NOBODY;
}

uint64_t layout_native(const struct layout *layout)
{
    INVARIANT(layout->participant_count > 0);
    return UINT64_MAX >> (LIMIT_PARTICIPANTS - layout->participant_count) & ~layout->postgres;
}

uint64_t layout_shards(const struct layout *layout, struct bytes table)
{
    int namesake = layout_find(layout, table);
    if (namesake != LAYOUT_NOBODY) {
        return UINT64_C(1) << namesake & ~layout->postgres;
    }
    size_t index = seek_table(layout, table);
    if (index < layout->table_count && bytes_equal(bytes_of(layout->tables[index].name), table)) {
        return layout->tables[index].on;
    }
    return layout->default_on != 0 ? layout->default_on : layout_native(layout);
}

int layout_place(const struct layout *layout, struct bytes table, struct bytes key)
{
    uint64_t shards = layout_shards(layout, table);
    int best = shards != 0 ? __builtin_ctzll(shards) : LAYOUT_NOBODY;
    if ((shards & (shards - 1)) == 0) {
        return best;
    }
    /* random_mix is one to one, so names that hash differently never tie. */
    uint64_t key_hash = hash(key);
    uint64_t best_score = 0;
    for (; shards != 0; shards &= shards - 1) {
        int index = __builtin_ctzll(shards);
        uint64_t score = random_mix(key_hash ^ layout->name_hashes[index]);
        best = score > best_score ? index : best;
        best_score = score > best_score ? score : best_score;
    }
    return best;
}

void layout_append_names(const struct layout *layout, uint64_t set, struct buffer *out)
{
    for (uint64_t rest = set; rest != 0; rest &= rest - 1) {
        if (rest != set) {
            buffer_append(out, " ", 1);
        }
        buffer_append_bytes(out, bytes_of(layout->names[__builtin_ctzll(rest)]));
    }
}

bool layout_parse_names(const struct layout *layout, struct bytes names, uint64_t *set)
{
    bool all_known = true;
    struct bytes name;
    *set = 0;
    while (bytes_split(&names, ' ', &name)) {
        int index = layout_find(layout, name);
        if (index != LAYOUT_NOBODY) {
            *set |= UINT64_C(1) << index;
        } else if (name.size > 0) {
            all_known = false;
        }
    }
    return all_known;
}
