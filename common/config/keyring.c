#include "common/config/keyring.h"

#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/config/cluster.h"
#include "common/config/settings.h"

#include <stdlib.h>

struct listing {
    struct key_holder holder;
    const struct document_section *section;
};

struct listings {
    const struct document *document;
    struct listing *all;
    size_t count;
    const struct document_section *keyless_node; /* the first */
};

static bool read_holder(const struct document *document, const struct document_section *section,
                        enum section_kind kind, struct key_holder *holder)
{
    if (kind == SECTION_CLIENT || kind == SECTION_OPERATOR) {
        holder->role = kind == SECTION_CLIENT ? KEY_CLIENT : KEY_OPERATOR;
        return settings_read(document, section, kind, NULL, holder);
    }
    holder->role = KEY_NODE;
    for (size_t i = 0; i < section->entry_count; i++) {
        if (text_same_word(section->entries[i].key, "public_key")) {
            return key_parse_public(section->entries[i].value, &holder->public_key,
                                    document->error);
        }
    }
    return true;
}

static bool read_section(struct listings *listings, const struct document_section *section)
{
    const struct document *document = listings->document;
    enum section_kind kind = SECTION_CLUSTER;
    INVARIANT(settings_find_kind(document, section, &kind));
    if (kind == SECTION_CLUSTER || kind == SECTION_TABLE) {
        return true;
    }
    if (!layout_check_name(section->name, document->error)) {
        return document_blame(document, section->name);
    }
    struct listing listing = {.section = section};
    memcpy(listing.holder.name, section->name.data, section->name.size);
    if (!read_holder(document, section, kind, &listing.holder)) {
        return false;
    }
    if (key_is_given(&listing.holder.public_key)) {
        listings->all[listings->count++] = listing;
    } else if (listings->keyless_node == NULL) {
        listings->keyless_node = section;
    }
    return true;
}

static int compare_holders(const void *a, const void *b)
{
    const struct key_holder *first = &((const struct listing *)a)->holder;
    const struct key_holder *second = &((const struct listing *)b)->holder;
    int order = (int)first->role - (int)second->role;
    return order != 0 ? order : strcmp(first->name, second->name);
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp(((const struct listing *)a)->holder.public_key.text,
                  ((const struct listing *)b)->holder.public_key.text);
}

/* Sorts the listings, and refuses the later of two that are equal in that order. */
static bool check_distinct(struct listings *listings, int (*compare)(const void *, const void *),
                           const char *fault, const char *remedy)
{
    qsort(listings->all, listings->count, sizeof *listings->all, compare);
    for (size_t i = 1; i < listings->count; i++) {
        const struct document_section *one = listings->all[i - 1].section;
        const struct document_section *other = listings->all[i].section;
        if (compare(&listings->all[i - 1], &listings->all[i]) == 0) {
            size_t line = document_line_of(listings->document, (one < other ? one : other)->kind);
            return document_refuse(listings->document, (one < other ? other : one)->kind,
                                   "this section has the same %s as the one on line %zu; %s", fault,
                                   line, remedy);
        }
    }
    return true;
}

static bool read_listings(struct listings *listings)
{
    const struct document *document = listings->document;
    for (size_t i = 0; i < document->section_count; i++) {
        if (!read_section(listings, &document->sections[i])) {
            return false;
        }
    }
    const struct document_section *keyless = listings->keyless_node;
    if (listings->count > 0 && keyless != NULL) {
        return document_refuse(document, keyless->kind,
                               "%.*s has no public_key, and once the file lists a key every node "
                               "needs one; run `vow keygen %.*s %.*s`",
                               BYTES_ARGS(keyless->name), BYTES_ARGS(keyless->kind),
                               BYTES_ARGS(keyless->name));
    }
    return check_distinct(listings, compare_holders, "name", "rename or remove one") &&
           check_distinct(listings, compare_keys, "public_key", "give each a key of its own");
}

bool keyring_read(struct keyring *keyring, const struct document *document)
{
    struct listings listings = {
        .document = document,
        .all = memory_zeroed(document->section_count, sizeof *listings.all),
    };
    bool is_sound = read_listings(&listings);
    if (is_sound && listings.count > 0) {
        keyring->holders = memory_zeroed(listings.count, sizeof *keyring->holders);
        for (; keyring->count < listings.count; keyring->count++) {
            keyring->holders[keyring->count] = listings.all[keyring->count].holder;
        }
    }
    free(listings.all);
    return is_sound;
}

void keyring_free(struct keyring *keyring)
{
    free(keyring->holders);
    *keyring = (struct keyring){0};
}

static int compare_text_with_holder(const void *text, const void *holder)
{
    return strcmp(text, ((const struct key_holder *)holder)->public_key.text);
}

const struct key_holder *keyring_find(const struct keyring *keyring, const char *key_text)
{
    return keyring->count == 0 ? NULL
                               : bsearch(key_text, keyring->holders, keyring->count,
                                         sizeof *keyring->holders, compare_text_with_holder);
}
