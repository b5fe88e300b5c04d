/* The kinds of section in a cluster file, and the keys that each takes. */
#ifndef VOW_COMMON_CONFIG_SETTINGS_H
#define VOW_COMMON_CONFIG_SETTINGS_H

#include "common/config/document.h"
#include "common/config/layout.h"

/* Beside each is what its keys fill. */
enum section_kind {
    SECTION_CLUSTER,     /* struct cluster */
    SECTION_COORDINATOR, /* struct cluster_node */
    SECTION_PARTICIPANT, /* struct cluster_node */
    SECTION_TABLE,       /* struct layout_table */
    SECTION_CLIENT,      /* struct key_holder */
    SECTION_OPERATOR,    /* struct key_holder */
};

bool settings_find_kind(const struct document *document, const struct document_section *section,
                        enum section_kind *kind);

/* Fills `object` from the section's keys, and from the defaults of those that it leaves out.
 * `layout` has the participants that an `on` list may name. */
bool settings_read(const struct document *document, const struct document_section *section,
                   enum section_kind kind, const struct layout *layout, void *object);

#endif
