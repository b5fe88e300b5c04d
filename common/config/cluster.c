/* What must hold between the sections of a cluster file. document.c has its syntax, and settings.c
 * its keys. */
#include "common/config/cluster.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/config/settings.h"
#include "common/wire/statement.h"

#include <stdlib.h>

struct node_seen {
    const struct document_section *section;
    const struct cluster_node *node;
};

struct builder {
    const struct document *document;
    struct cluster *cluster;
    const struct document_section *settings; /* [cluster], once it is met */
    const struct document_section *second_coordinator;
    struct node_seen nodes[LIMIT_NODES];
    size_t node_count;

    /* Tables wait until every participant is known. */
    struct document_section *tables;
    size_t table_count;
};

static bool refuse_repeat(const struct builder *builder, const struct document_section *section,
                          const struct document_section *earlier)
{
    return document_refuse(builder->document, section->kind,
                           "this section repeats the one on line %zu; merge the two",
                           document_line_of(builder->document, earlier->kind));
}

static bool read_settings(struct builder *builder, const struct document_section *section)
{
    if (builder->settings != NULL) {
        return refuse_repeat(builder, section, builder->settings);
    }
    if (section->name.size > 0) {
        return document_refuse(builder->document, section->name,
                               "[cluster] takes no name here; write \"name = %s\" below it",
                               escape_show(section->name).text);
    }
    builder->settings = section;
    return settings_read(builder->document, section, SECTION_CLUSTER, NULL, builder->cluster);
}

static bool check_named(const struct document *document, const struct document_section *section)
{
    return section->name.size > 0 ||
           document_refuse(document, section->kind, "this section has no name; write [%.*s NAME]",
                           BYTES_ARGS(section->kind));
}

static bool check_node_name(const struct builder *builder, const struct document_section *section)
{
    const struct document *document = builder->document;
    if (!check_named(document, section)) {
        return false;
    }
    if (!layout_check_name(section->name, document->error)) {
        return document_blame(document, section->name);
    }
    for (size_t i = 0; i < builder->node_count; i++) {
        const struct bytes other = builder->nodes[i].section->name;
        if (bytes_equal(other, section->name)) {
            return document_refuse(document, section->name,
                                   "the node on line %zu is already named %.*s; rename or remove "
                                   "one of them",
                                   document_line_of(document, other), BYTES_ARGS(other));
        }
    }
    return true;
}

/* Where a node that has been read gives its address. */
static struct bytes address_of(const struct document_section *section)
{
    const struct document_entry *entry = section->entries;
    while (!text_same_word(entry->key, "address")) {
        entry++;
    }
    return entry->value;
}

static bool read_node(struct builder *builder, const struct document_section *section,
                      enum section_kind kind, struct cluster_node *node)
{
    const struct document *document = builder->document;
    memcpy(node->name, section->name.data, section->name.size);
    if (!settings_read(document, section, kind, NULL, node)) {
        return false;
    }
    for (size_t i = 0; i < builder->node_count; i++) {
        const struct node_seen *other = &builder->nodes[i];
        if (address_equal(&other->node->address, &node->address)) {
            return document_refuse(document, address_of(section),
                                   "%s already has this address, on line %zu; give %s another "
                                   "port or host",
                                   other->node->name,
                                   document_line_of(document, address_of(other->section)),
                                   node->name);
        }
    }
    builder->nodes[builder->node_count++] = (struct node_seen){section, node};
    return true;
}

static bool read_coordinator(struct builder *builder, const struct document_section *section)
{
    struct cluster *cluster = builder->cluster;
    if (cluster->coordinator_count == LIMIT_COORDINATORS) {
        return document_refuse(builder->document, section->kind,
                               "a cluster has at most %d coordinators; remove this one",
                               LIMIT_COORDINATORS);
    }
    if (cluster->coordinator_count == 1) {
        builder->second_coordinator = section;
    }
    return read_node(builder, section, SECTION_COORDINATOR,
                     &cluster->coordinators[cluster->coordinator_count++]);
}

static bool read_participant(struct builder *builder, const struct document_section *section)
{
    struct layout *layout = &builder->cluster->layout;
    if (layout->participant_count == LIMIT_PARTICIPANTS) {
        return document_refuse(builder->document, section->kind,
                               "a cluster has at most %d participants; remove this one",
                               LIMIT_PARTICIPANTS);
    }
    struct cluster_node *node = &builder->cluster->participants[layout->participant_count];
    layout_add_participant(layout, section->name);
    if (!read_node(builder, section, SECTION_PARTICIPANT, node)) {
        return false;
    }
    layout->postgres |= (uint64_t)(node->postgres[0] != '\0') << (layout->participant_count - 1);
    return true;
}

static bool read_section(struct builder *builder, const struct document_section *section)
{
    enum section_kind kind = SECTION_CLUSTER;
    if (!settings_find_kind(builder->document, section, &kind)) {
        return false;
    }
    switch (kind) {
    case SECTION_CLUSTER:
        return read_settings(builder, section);
    case SECTION_COORDINATOR:
        return check_node_name(builder, section) && read_coordinator(builder, section);
    case SECTION_PARTICIPANT:
        return check_node_name(builder, section) && read_participant(builder, section);
    case SECTION_TABLE:
        builder->tables[builder->table_count++] = *section;
        return check_named(builder->document, section);
    case SECTION_CLIENT:
    case SECTION_OPERATOR:
        return check_named(builder->document, section); /* the keyring reads the rest */
    }
    return false;
}

static bool read_table(struct builder *builder, const struct document_section *section)
{
    const struct document *document = builder->document;
    struct layout *layout = &builder->cluster->layout;
    const struct bytes name = section->name;
    if (!bytes_equal(name, bytes_of("*")) && !statement_check_table(name, document->error)) {
        return document_blame(document, name);
    }
    if (layout_find(layout, name) != LAYOUT_NOBODY) {
        return document_refuse(document, name,
                               "table %.*s always lives on the participant of that name; remove "
                               "this section or rename the table",
                               BYTES_ARGS(name));
    }
    struct layout_table table = {0};
    if (!settings_read(document, section, SECTION_TABLE, layout, &table)) {
        return false;
    }
    if (table.on != 0) {
        layout_add_table(layout, name, table.on);
    }
    return true;
}

static int compare_name_then_place(const void *a, const void *b)
{
    const struct bytes first = ((const struct document_section *)a)->name;
    const struct bytes second = ((const struct document_section *)b)->name;
    int order = bytes_compare(first, second);
    return order != 0 ? order : (first.data > second.data) - (first.data < second.data);
}

/* Sorting brings repeats together, and is the order that a layout takes fastest. */
static bool read_tables(struct builder *builder)
{
    struct document_section *tables = builder->tables;
    qsort(tables, builder->table_count, sizeof *tables, compare_name_then_place);
    for (size_t i = 0; i < builder->table_count; i++) {
        if (i > 0 && bytes_equal(tables[i - 1].name, tables[i].name)) {
            return refuse_repeat(builder, &tables[i], &tables[i - 1]);
        }
        if (!read_table(builder, &tables[i])) {
            return false;
        }
    }
    return true;
}

static bool refuse_absence(const struct document *document, const char *kind)
{
    const struct bytes end = bytes_at(document->text.data + document->text.size, 0);
    return document_refuse(document, end,
                           "there is no %s; add a [%s NAME] section with \"address = HOST:PORT\"",
                           kind, kind);
}

static bool check_etcd(const struct builder *builder)
{
    const struct cluster *cluster = builder->cluster;
    if (builder->second_coordinator != NULL && !cluster_has_etcd(cluster)) {
        return document_refuse(builder->document, builder->second_coordinator->kind,
                               "several coordinators need etcd to choose a leader; add \"etcd = "
                               "URL\" to [cluster], or keep either %s or this one",
                               cluster->coordinators[0].name);
    }
    if (!endpoints_use_tls(&cluster->etcd) &&
        (cluster->etcd_ca[0] != '\0' || cluster->etcd_cert[0] != '\0')) {
        return document_refuse(builder->document, builder->settings->kind,
                               "etcd_ca and etcd_cert are for TLS; give etcd https:// URLs");
    }
    return (cluster->etcd_cert[0] == '\0') == (cluster->etcd_key[0] == '\0') ||
           document_refuse(builder->document, builder->settings->kind,
                           "etcd_cert and etcd_key go together; give both or neither");
}

static bool build(struct builder *builder)
{
    static const struct document_section no_settings = {0};
    const struct document *document = builder->document;
    for (size_t i = 0; i < document->section_count; i++) {
        if (!read_section(builder, &document->sections[i])) {
            return false;
        }
    }
    if (builder->cluster->coordinator_count == 0) {
        return refuse_absence(document, "coordinator");
    }
    if (builder->cluster->layout.participant_count == 0) {
        return refuse_absence(document, "participant");
    }
    return (builder->settings != NULL || read_settings(builder, &no_settings)) &&
           check_etcd(builder) && read_tables(builder) &&
           keyring_read(&builder->cluster->keyring, document);
}

static struct cluster *from_text(struct bytes text, const char *origin, struct error *error)
{
    struct document document = {.text = text, .origin = origin, .error = error};
    struct cluster *cluster = NULL;
    if (document_parse(&document)) {
        cluster = memory_zeroed(1, sizeof *cluster);
        struct builder builder = {
            .document = &document,
            .cluster = cluster,
            .tables = memory_zeroed(document.section_count, sizeof *builder.tables),
        };
        if (!build(&builder)) {
            cluster_free(cluster);
            cluster = NULL;
        }
        free(builder.tables);
    }
    document_free(&document);
    return cluster;
}

struct cluster *cluster_load(const char *path, struct error *error)
{
    struct buffer text = {0};
    struct cluster *cluster = text_read_file(path, LIMIT_CLUSTER_FILE_BYTES, &text, error)
                                  ? from_text(buffer_bytes(&text), path, error)
                                  : NULL;
    buffer_free(&text);
    return cluster;
}

struct cluster *cluster_parse(struct bytes raw, const char *origin, struct error *error)
{
    if (raw.size > LIMIT_CLUSTER_FILE_BYTES) {
        error_set(error, "%s: it is longer than the limit of %d bytes",
                  escape_show(bytes_of(origin)).text, LIMIT_CLUSTER_FILE_BYTES);
        return NULL;
    }
    struct buffer text = {0};
    struct cluster *cluster = text_decode(raw, origin, &text, error)
                                  ? from_text(buffer_bytes(&text), origin, error)
                                  : NULL;
    buffer_free(&text);
    return cluster;
}

void cluster_list_coordinators(const struct cluster *cluster, struct buffer *out)
{
    for (size_t i = 0; i < cluster->coordinator_count; i++) {
        buffer_printf(out, "%s%s", i > 0 ? " " : "",
                      address_show(&cluster->coordinators[i].address).text);
    }
}

const struct cluster_node *cluster_find_coordinator(const struct cluster *cluster, const char *name)
{
    for (size_t i = 0; i < cluster->coordinator_count; i++) {
        if (strcmp(cluster->coordinators[i].name, name) == 0) {
            return &cluster->coordinators[i];
        }
    }
    return NULL;
}

void cluster_free(struct cluster *cluster)
{
    if (cluster != NULL) {
        layout_free(&cluster->layout);
        keyring_free(&cluster->keyring);
        free(cluster);
    }
}
