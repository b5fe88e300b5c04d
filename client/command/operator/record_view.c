#include "client/command/operator/record_view.h"

#include "client/command/frame/output.h"
#include "common/base/memory.h"
#include "common/wire/message.h"
#include "common/wire/unpack.h"
#include "storage/record.h"

#include <inttypes.h>
#include <time.h>

enum {
    KEY_TYPE = 0,
    KEY_EPOCH = 1,
    KEY_SEQUENCE = 2,
    KEY_ITEM = 4,
    KEY_VALUE = 5,
    KEY_OLD_VALUE = 6,

    TICK_COUNTER_BITS = 44,
    BYTES_SHOWN = 48,
    LOCKS_SHOWN = 8,
    TYPE_WIDTH = 12,
};

enum style {
    STYLE_PLAIN,   /* as its msgpack type suggests */
    STYLE_HEADING, /* the type and the txid, which lead */
    STYLE_WRITE,   /* people get these as "item old -> new" */
    STYLE_TICK,    /* an epoch and a counter */
    STYLE_TIME,
    STYLE_RANDOM, /* 64 bits, more than JSON's readers take */
    STYLE_OUTCOME,
    STYLE_NAMES,
    STYLE_LOCKS,
    STYLE_MARKS,
};

/* By key; see docs/formats.md. A new field needs only its name here. */
static const struct {
    const char *name;
    enum style style;
} known_fields[] = {
    [KEY_TYPE] = {"type", STYLE_HEADING},
    [KEY_EPOCH] = {"txid", STYLE_HEADING},
    [KEY_SEQUENCE] = {"txid", STYLE_HEADING},
    [3] = {"commit_ts", STYLE_TICK},
    [KEY_ITEM] = {"item", STYLE_WRITE},
    [KEY_VALUE] = {"value", STYLE_WRITE},
    [KEY_OLD_VALUE] = {"old_value", STYLE_WRITE},
    [7] = {"priority", STYLE_TICK},
    [8] = {"participants", STYLE_NAMES},
    [9] = {"locks", STYLE_LOCKS},
    [10] = {"id"},
    [11] = {"time_ms", STYLE_TIME},
    [12] = {"outcome", STYLE_OUTCOME},
    [13] = {"conflict"},
    [14] = {"version"},
    [15] = {"name"},
    [16] = {"identity", STYLE_RANDOM},
    [17] = {"epoch"},
    [18] = {"run", STYLE_RANDOM},
    [19] = {"log_position"}, /* "position" is the record's own */
    [20] = {"keep_from"},
    [21] = {"layout", STYLE_RANDOM},
    [22] = {"written"},
    [23] = {"marks", STYLE_MARKS},
};

struct entry {
    uint64_t key;
    char name[32];
    enum style style;
    struct bytes encoded;

    /* The value, if it is of that kind. */
    bool is_number;
    uint64_t number;
    struct bytes bytes;
};

static bool next_entry(struct bytes *fields, struct entry *entry)
{
    *entry = (struct entry){0};
    if (!unpack_unsigned(fields, &entry->key) || !unpack_any(fields, &entry->encoded)) {
        return false;
    }
    if (entry->key < COUNT_OF(known_fields) && known_fields[entry->key].name != NULL) {
        snprintf(entry->name, sizeof entry->name, "%s", known_fields[entry->key].name);
        entry->style = known_fields[entry->key].style;
    } else {
        snprintf(entry->name, sizeof entry->name, "field_%" PRIu64, entry->key);
    }
    struct bytes value = entry->encoded;
    entry->is_number = unpack_unsigned(&value, &entry->number);
    unpack_bytes(&value, &entry->bytes);
    return true;
}

bool record_view_read(uint64_t position, struct bytes body, struct record_view *view,
                      struct error *error)
{
    size_t count = 0;
    bool good = unpack_map(&body, &count);
    *view = (struct record_view){.position = position, .fields = body};
    uint64_t *const numbers[] = {&view->type, &view->txid.epoch, &view->txid.sequence};
    struct bytes *const writes[] = {&view->item, &view->value, &view->old_value};
    for (size_t i = 0; good && i < count; i++) {
        struct entry entry;
        good = next_entry(&body, &entry);
        if (entry.style == STYLE_HEADING) {
            *numbers[entry.key - KEY_TYPE] = entry.number;
        } else if (entry.style == STYLE_WRITE) {
            *writes[entry.key - KEY_ITEM] = entry.bytes;
        }
    }
    view->fields.size -= body.size;
    return good || error_set(error, "the record at position %" PRIu64 " is not vow's", position);
}

struct word {
    char text[40];
};

static struct word type_word(uint64_t type)
{
    struct word word;
    if (record_type_name(type) != NULL) {
        snprintf(word.text, sizeof word.text, "%s", record_type_name(type));
    } else {
        snprintf(word.text, sizeof word.text, "TYPE_%" PRIu64, type);
    }
    return word;
}

static struct word number_word(const struct entry *entry)
{
    struct word word;
    uint64_t number = entry->number;
    time_t seconds = (time_t)(number / 1000);
    struct tm time;
    if (entry->style == STYLE_TICK) {
        snprintf(word.text, sizeof word.text, "%" PRIu64 ":%" PRIu64, number >> TICK_COUNTER_BITS,
                 number & ((UINT64_C(1) << TICK_COUNTER_BITS) - 1));
    } else if (entry->style == STYLE_RANDOM) {
        snprintf(word.text, sizeof word.text, "%016" PRIx64, number);
    } else if (entry->style == STYLE_OUTCOME) {
        snprintf(word.text, sizeof word.text, "%s",
                 number == OUTCOME_COMMITTED ? "committed" : "aborted");
    } else if (entry->style == STYLE_TIME && gmtime_r(&seconds, &time) != NULL) {
        size_t size = strftime(word.text, sizeof word.text, "%Y-%m-%dT%H:%M:%S", &time);
        snprintf(word.text + size, sizeof word.text - size, ".%03" PRIu64 "Z", number % 1000);
    } else {
        snprintf(word.text, sizeof word.text, "%" PRIu64, number);
    }
    return word;
}

static struct bytes elements_of(const struct entry *entry)
{
    struct bytes elements = entry->encoded;
    size_t count = 0;
    return unpack_array(&elements, &count) ? elements : bytes_of("");
}

static bool next_lock(struct bytes *locks, struct bytes *name, const char **mode)
{
    static const char *const modes[] = {"?", "IS", "IX", "S", "SIX", "X"};
    uint64_t number = 0;
    bool found = unpack_bytes(locks, name) && unpack_unsigned(locks, &number);
    *mode = modes[number < COUNT_OF(modes) ? number : 0];
    return found;
}

static void append_bytes(struct buffer *out, struct bytes bytes, bool full)
{
    if (bytes.data == NULL) {
        buffer_printf(out, "(absent)");
    } else if (full || bytes.size <= BYTES_SHOWN) {
        output_append_word(out, bytes);
    } else {
        output_append_word(out, bytes_at(bytes.data, BYTES_SHOWN));
        buffer_printf(out, "...(%zu bytes)", bytes.size);
    }
}

static void append_locks(struct buffer *out, struct bytes locks, bool full)
{
    struct bytes name;
    const char *mode = NULL;
    size_t count = 0;
    buffer_printf(out, "[");
    for (; next_lock(&locks, &name, &mode); count++) {
        if (!full && count >= LOCKS_SHOWN) {
            continue;
        }
        buffer_printf(out, "%s%s %s", count > 0 ? ", " : "", mode, name.size == 0 ? "(node)" : "");
        if (name.size > 0) {
            append_bytes(out, name, full);
        }
    }
    if (!full && count > LOCKS_SHOWN) {
        buffer_printf(out, " and %zu more", count - LOCKS_SHOWN);
    }
    buffer_printf(out, "]");
}

/* Appends "p1@3:4096 p2@1:512": each peer's epoch and log position. */
static void append_marks(struct buffer *out, const struct entry *entry)
{
    struct bytes marks = elements_of(entry);
    struct bytes name;
    uint64_t epoch = 0;
    uint64_t position = 0;
    for (const char *gap = ""; unpack_bytes(&marks, &name) && unpack_unsigned(&marks, &epoch) &&
                               unpack_unsigned(&marks, &position);
         gap = " ") {
        buffer_printf(out, "%s", gap);
        output_append_word(out, name);
        buffer_printf(out, "@%" PRIu64 ":%" PRIu64, epoch, position);
    }
}

static void append_entry(struct buffer *out, const struct entry *entry, bool full)
{
    struct bytes encoded = entry->encoded;
    bool truth = false;
    buffer_printf(out, " %s=", entry->style == STYLE_TIME ? "time" : entry->name);
    if (entry->is_number) {
        buffer_printf(out, "%s", number_word(entry).text);
    } else if (unpack_bool(&encoded, &truth)) {
        buffer_printf(out, "%s", truth ? "true" : "false");
    } else if (entry->style == STYLE_LOCKS) {
        append_locks(out, elements_of(entry), full);
    } else if (entry->style == STYLE_MARKS) {
        buffer_printf(out, "[");
        append_marks(out, entry);
        buffer_printf(out, "]");
    } else {
        append_bytes(out, entry->bytes.data != NULL ? entry->bytes : encoded,
                     full || entry->style == STYLE_NAMES);
    }
}

static void append_write(struct buffer *out, const struct record_view *view, bool full)
{
    buffer_printf(out, " ");
    append_bytes(out, view->item, full);
    if (view->type == RECORD_UPDATE || view->old_value.data != NULL) {
        buffer_printf(out, " ");
        append_bytes(out, view->old_value, full);
    }
    buffer_printf(out, " -> ");
    append_bytes(out, view->value, full);
}

void record_view_line(const struct record_view *view, const char *coordinator, bool full,
                      struct buffer *out)
{
    buffer_printf(out, "%10" PRIu64 "  %-*s", view->position, TYPE_WIDTH,
                  type_word(view->type).text);
    if (view->txid.epoch != 0) {
        buffer_printf(out, " %s", txid_show(coordinator, view->txid).text);
    }
    if (view->item.data != NULL) {
        append_write(out, view, full);
    }
    struct entry entry;
    for (struct bytes fields = view->fields; next_entry(&fields, &entry);) {
        if (entry.style != STYLE_HEADING &&
            (entry.style != STYLE_WRITE || view->item.data == NULL)) {
            append_entry(out, &entry, full);
        }
    }
    while (out->data[out->size - 1] == ' ') {
        out->size--;
    }
    buffer_printf(out, "\n");
}

static json_t *list_json(const struct entry *entry)
{
    json_t *list = json_array();
    struct bytes name;
    const char *mode = NULL;
    for (struct bytes names = entry->bytes; bytes_split(&names, ' ', &name);) {
        json_array_append_new(list, output_json_bytes(name));
    }
    for (struct bytes locks = elements_of(entry); next_lock(&locks, &name, &mode);) {
        json_array_append_new(list,
                              json_pack("{so ss}", "name", output_json_bytes(name), "mode", mode));
    }
    return list;
}

static json_t *entry_json(const struct entry *entry)
{
    struct bytes encoded = entry->encoded;
    bool truth = false;
    if (entry->is_number) {
        bool is_word = entry->style == STYLE_RANDOM || entry->style == STYLE_OUTCOME ||
                       entry->number > INT64_MAX;
        return is_word ? json_string(number_word(entry).text)
                       : json_integer((json_int_t)entry->number);
    }
    if (unpack_bool(&encoded, &truth)) {
        return json_boolean(truth);
    }
    if (entry->style == STYLE_NAMES || entry->style == STYLE_LOCKS) {
        return list_json(entry);
    }
    if (entry->style == STYLE_MARKS) {
        struct buffer marks = {0};
        append_marks(&marks, entry);
        json_t *text = output_json_bytes(buffer_bytes(&marks));
        buffer_free(&marks);
        return text;
    }
    return output_json_bytes(entry->bytes.data != NULL ? entry->bytes : encoded);
}

json_t *record_view_json(const struct record_view *view, const char *coordinator)
{
    json_t *object = json_pack("{sI ss}", "position", (json_int_t)view->position, "type",
                               type_word(view->type).text);
    if (view->txid.epoch != 0) {
        json_object_set_new(object, "txid", json_string(txid_show(coordinator, view->txid).text));
    }
    struct entry entry;
    for (struct bytes fields = view->fields; next_entry(&fields, &entry);) {
        if (entry.style != STYLE_HEADING) {
            json_object_set_new(object, entry.name, entry_json(&entry));
        }
    }
    return object;
}
