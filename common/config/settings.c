/* A new key is a line in `settings`, a member for it to fill, and a row in docs/cluster-file.md. */
#include "common/config/settings.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/config/cluster.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    WEEK_MS = 7 * 24 * 60 * 60 * 1000,
    CHOICES_MAX = 4,
};

static const char *const kind_names[] = {
    [SECTION_CLUSTER] = "cluster",         [SECTION_COORDINATOR] = "coordinator",
    [SECTION_PARTICIPANT] = "participant", [SECTION_TABLE] = "table",
    [SECTION_CLIENT] = "client",           [SECTION_OPERATOR] = "operator",
};

/* One value on its way into a member. */
struct reading {
    const struct document *document;
    const struct layout *layout;
    const struct setting *setting;
    struct bytes value;
    void *member;
};

struct setting {
    enum section_kind kind;
    const char *key;
    bool (*read)(const struct reading *reading);
    size_t offset;
    const char *fallback; /* the default, as the file would give it; NULL leaves the member zero */
    const char *required; /* what to write, for a key that cannot be left out */
    int64_t least_ms;
    const char *choices[CHOICES_MAX]; /* the member is an enum in this order */
};

static size_t find_word(struct bytes word, const char *const *words, size_t count)
{
    size_t index = 0;
    while (index < count && !text_same_word(word, words[index])) {
        index++;
    }
    return index;
}

static bool refuse_value(const struct reading *reading, const char *const *choices, size_t count)
{
    return document_refuse(reading->document, reading->value, "unknown value \"%s\" for %s; %s",
                           escape_show(reading->value).text, reading->setting->key,
                           document_hint(reading->value, choices, count).text);
}

static bool read_name(const struct reading *reading)
{
    if (!layout_check_name(reading->value, reading->document->error)) {
        return document_blame(reading->document, reading->value);
    }
    memcpy(reading->member, reading->value.data, reading->value.size);
    return true;
}

static bool read_switch(const struct reading *reading)
{
    static const char *const words[] = {"on", "off", "yes", "no", "true", "false"};
    size_t index = find_word(reading->value, words, COUNT_OF(words));
    *(bool *)reading->member = index % 2 == 0;
    return index < COUNT_OF(words) || refuse_value(reading, words, COUNT_OF(words));
}

static bool read_duration(const struct reading *reading)
{
    const struct setting *setting = reading->setting;
    int64_t number = 0;
    if (!bytes_to_integer(reading->value, &number) || number < setting->least_ms ||
        number > WEEK_MS) {
        return document_refuse(reading->document, reading->value,
                               "%s cannot be \"%s\"; write a whole number from %" PRId64
                               " to %d, with no unit or separators",
                               setting->key, escape_show(reading->value).text, setting->least_ms,
                               WEEK_MS);
    }
    *(uint64_t *)reading->member = (uint64_t)number;
    return true;
}

static bool read_choice(const struct reading *reading)
{
    const struct setting *setting = reading->setting;
    size_t count = 0;
    while (count < CHOICES_MAX && setting->choices[count] != NULL) {
        count++;
    }
    size_t index = find_word(reading->value, setting->choices, count);
    *(unsigned *)reading->member = (unsigned)index;
    return index < count || refuse_value(reading, setting->choices, count);
}

static bool read_address(const struct reading *reading)
{
    return address_parse(reading->value, reading->member, reading->document->error) ||
           document_blame(reading->document, reading->value);
}

/* A relative path would mean another place whenever the node is started from another. */
static bool read_directory(const struct reading *reading)
{
    if (reading->value.data[0] != '/' || reading->value.size > LIMIT_PATH_BYTES) {
        return document_refuse(reading->document, reading->value,
                               "%s must be a path that starts with / and has at most %d bytes",
                               reading->setting->key, LIMIT_PATH_BYTES);
    }
    memcpy(reading->member, reading->value.data, reading->value.size);
    return true;
}

static bool read_public_key(const struct reading *reading)
{
    return key_parse_public(reading->value, reading->member, reading->document->error) ||
           document_blame(reading->document, reading->value);
}

/* libpq reads it, on the participant alone. No message may show it. */
static bool read_conninfo(const struct reading *reading)
{
    if (reading->value.size > LIMIT_CONNINFO_BYTES) {
        return document_refuse(reading->document, reading->value,
                               "this is longer than %d bytes; move it to a service file",
                               LIMIT_CONNINFO_BYTES);
    }
    memcpy(reading->member, reading->value.data, reading->value.size);
    return true;
}

static bool read_connection_count(const struct reading *reading)
{
    int64_t number = 0;
    if (!bytes_to_integer(reading->value, &number) || number < 1 ||
        number > LIMIT_POSTGRES_CONNECTIONS) {
        return document_refuse(reading->document, reading->value,
                               "%s cannot be \"%s\"; write a whole number from 1 to %d",
                               reading->setting->key, escape_show(reading->value).text,
                               LIMIT_POSTGRES_CONNECTIONS);
    }
    *(uint64_t *)reading->member = (uint64_t)number;
    return true;
}

static bool read_endpoints(const struct reading *reading)
{
    struct etcd_endpoints *endpoints = reading->member;
    struct bytes rest = reading->value;
    for (struct bytes url; document_take_word(&rest, " \t,", &url);) {
        if (!endpoints_add(endpoints, url, reading->document->error)) {
            return document_blame(reading->document, url);
        }
    }
    return endpoints->count > 0 ||
           document_refuse(reading->document, reading->value, "the list is empty; give a URL");
}

/* A relative path starts where the cluster file is. */
static bool read_file_name(const struct reading *reading)
{
    const char *origin = reading->document->origin;
    const char *slash = reading->value.data[0] != '/' ? strrchr(origin, '/') : NULL;
    int size =
        snprintf(reading->member, PATH_MAX, "%.*s%.*s",
                 slash != NULL ? (int)(slash + 1 - origin) : 0, origin, BYTES_ARGS(reading->value));
    return size < PATH_MAX ||
           document_refuse(reading->document, reading->value, "the path is too long");
}

static bool refuse_participant(const struct reading *reading, struct bytes name)
{
    const struct layout *layout = reading->layout;
    const char *names[LIMIT_PARTICIPANTS];
    for (size_t i = 0; i < layout->participant_count; i++) {
        names[i] = layout->names[i];
    }
    return document_refuse(reading->document, name, "there is no [participant %s]; %s",
                           escape_show(name).text,
                           document_hint(name, names, layout->participant_count).text);
}

static bool read_participants(const struct reading *reading)
{
    uint64_t *set = reading->member;
    struct bytes rest = reading->value;
    struct bytes name;
    while (document_take_word(&rest, " \t,", &name)) {
        int index = layout_find(reading->layout, name);
        if (index == LAYOUT_NOBODY) {
            return refuse_participant(reading, name);
        }
        if (layout_is_postgres(reading->layout, index)) {
            return document_refuse(reading->document, name,
                                   "%.*s is a PostgreSQL database, which holds no tables of vow's; "
                                   "remove it from this list",
                                   BYTES_ARGS(name));
        }
        if ((*set >> index & 1) != 0) {
            return document_refuse(reading->document, name, "%.*s is listed twice; remove one",
                                   BYTES_ARGS(name));
        }
        *set |= UINT64_C(1) << index;
    }
    return *set != 0 || document_refuse(reading->document, reading->value,
                                        "the list is empty; name at least one participant");
}

/* The start of a row for a key that fills the member of the same name. */
#define CLUSTER(key, read) SECTION_CLUSTER, #key, read, offsetof(struct cluster, key)
#define NODE(kind, key, read) kind, #key, read, offsetof(struct cluster_node, key)
#define HOLDER(kind, key, read) kind, #key, read, offsetof(struct key_holder, key)
#define TABLE(key, read) SECTION_TABLE, #key, read, offsetof(struct layout_table, key)

static const struct setting settings[] = {
    {CLUSTER(name, read_name), .fallback = "vow"},
    {CLUSTER(faults, read_switch), .fallback = "off"},
    {CLUSTER(insecure, read_switch), .fallback = "off"},
    {CLUSTER(public_metrics, read_switch), .fallback = "off"},
    {CLUSTER(prepare_timeout_ms, read_duration), .fallback = "2000", .least_ms = 10},
    {CLUSTER(lock_timeout_ms, read_duration), .fallback = "5000", .least_ms = 1},
    {CLUSTER(idle_timeout_ms, read_duration), .fallback = "60000", .least_ms = 1},
    {CLUSTER(checkpoint_interval_ms, read_duration), .fallback = "5000", .least_ms = 1},
    {CLUSTER(id_retention_ms, read_duration), .fallback = "3600000", .least_ms = 1},
    {CLUSTER(snapshot_max_age_ms, read_duration), .fallback = "300000", .least_ms = 1},
    {CLUSTER(deadlock, read_choice), .choices = {"wound-wait", "wait-die", "detect", "timeout"}},
    {CLUSTER(concurrency, read_choice), .choices = {"2pl", "timestamp"}},
    {CLUSTER(updates, read_choice), .choices = {"immediate", "deferred"}},
    {CLUSTER(etcd, read_endpoints), .fallback = NULL},
    {CLUSTER(etcd_ca, read_file_name), .fallback = NULL},
    {CLUSTER(etcd_cert, read_file_name), .fallback = NULL},
    {CLUSTER(etcd_key, read_file_name), .fallback = NULL},
    {NODE(SECTION_COORDINATOR, address, read_address), .required = "HOST:PORT"},
    {NODE(SECTION_PARTICIPANT, address, read_address), .required = "HOST:PORT"},
    {NODE(SECTION_PARTICIPANT, archive, read_directory), .fallback = NULL},
    {NODE(SECTION_COORDINATOR, metrics, read_address), .fallback = NULL},
    {NODE(SECTION_PARTICIPANT, metrics, read_address), .fallback = NULL},
    {NODE(SECTION_PARTICIPANT, postgres, read_conninfo), .fallback = NULL},
    {NODE(SECTION_PARTICIPANT, postgres_connections, read_connection_count), .fallback = "16"},
    {NODE(SECTION_PARTICIPANT, postgres_identity, read_name), .fallback = NULL},
    {TABLE(on, read_participants), .fallback = NULL},
    {NODE(SECTION_COORDINATOR, public_key, read_public_key), .fallback = NULL},
    {NODE(SECTION_PARTICIPANT, public_key, read_public_key), .fallback = NULL},
    {HOLDER(SECTION_CLIENT, public_key, read_public_key), .required = "KEY"},
    {HOLDER(SECTION_OPERATOR, public_key, read_public_key), .required = "KEY"},
};

bool settings_find_kind(const struct document *document, const struct document_section *section,
                        enum section_kind *kind)
{
    size_t index = find_word(section->kind, kind_names, COUNT_OF(kind_names));
    if (index == COUNT_OF(kind_names)) {
        return document_refuse(document, section->kind, "unknown section \"%s\"; %s",
                               escape_show(section->kind).text,
                               document_hint(section->kind, kind_names, COUNT_OF(kind_names)).text);
    }
    *kind = (enum section_kind)index;
    return true;
}

struct title {
    char text[sizeof(struct shown) + 32];
};

static struct title title_of(const struct document_section *section, enum section_kind kind)
{
    struct title title;
    snprintf(title.text, sizeof title.text, "[%s%s%s]", kind_names[kind],
             section->name.size > 0 ? " " : "", escape_show(section->name).text);
    return title;
}

static bool refuse_key(const struct document *document, const struct document_section *section,
                       enum section_kind kind, struct bytes key)
{
    const char *keys[COUNT_OF(settings)];
    size_t count = 0;
    for (const struct setting *each = settings; each < settings + COUNT_OF(settings); each++) {
        if (text_same_word(key, each->key)) {
            return document_refuse(document, key,
                                   "\"%s\" does not belong in %s; move it to a [%s] section",
                                   each->key, title_of(section, kind).text, kind_names[each->kind]);
        }
        if (each->kind == kind) {
            keys[count++] = each->key;
        }
    }
    return document_refuse(document, key, "unknown key \"%s\" in %s; %s", escape_show(key).text,
                           title_of(section, kind).text, document_hint(key, keys, count).text);
}

static const struct setting *find_setting(enum section_kind kind, struct bytes key)
{
    for (const struct setting *each = settings; each < settings + COUNT_OF(settings); each++) {
        if (each->kind == kind && text_same_word(key, each->key)) {
            return each;
        }
    }
    return NULL;
}

/* What holds for every key. `earlier` is where the section gave this one before, if it did. */
static bool check_entry(const struct document *document, const struct setting *setting,
                        struct document_entry entry, struct bytes earlier)
{
    if (earlier.data != NULL) {
        return document_refuse(document, entry.key, "\"%s\" is already set on line %zu; keep one",
                               setting->key, document_line_of(document, earlier));
    }
    if (entry.value.size == 0) {
        return document_refuse(document, entry.key,
                               "\"%s\" has no value; write one after the =", setting->key);
    }
    if (entry.value.data[0] == '"' || entry.value.data[0] == '\'') {
        return document_refuse(document, entry.value, "a value takes no quotes; remove them");
    }
    return true;
}

static bool read_value(struct reading reading, const struct setting *setting, struct bytes value)
{
    reading.setting = setting;
    reading.value = value;
    reading.member = (char *)reading.member + setting->offset;
    return setting->read(&reading);
}

bool settings_read(const struct document *document, const struct document_section *section,
                   enum section_kind kind, const struct layout *layout, void *object)
{
    const struct reading reading = {.document = document, .layout = layout, .member = object};
    struct bytes given[COUNT_OF(settings)] = {{0}};
    for (size_t i = 0; i < section->entry_count; i++) {
        const struct document_entry entry = section->entries[i];
        const struct setting *setting = find_setting(kind, entry.key);
        if (setting == NULL) {
            return refuse_key(document, section, kind, entry.key);
        }
        if (!check_entry(document, setting, entry, given[setting - settings]) ||
            !read_value(reading, setting, entry.value)) {
            return false;
        }
        given[setting - settings] = entry.key;
    }
    for (const struct setting *each = settings; each < settings + COUNT_OF(settings); each++) {
        if (each->kind != kind || given[each - settings].data != NULL) {
            continue;
        }
        if (each->required != NULL) {
            return document_refuse(document, section->kind, "%s has no %s; add \"%s = %s\" to it",
                                   title_of(section, kind).text, each->key, each->key,
                                   each->required);
        }
        if (each->fallback != NULL) {
            bool is_valid = read_value(reading, each, bytes_of(each->fallback));
            INVARIANT(is_valid);
        }
    }
    return true;
}
