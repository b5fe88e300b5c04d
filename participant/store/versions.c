#include "participant/store/versions.h"

#include "common/base/memory.h"

#include <stdlib.h>

#define UNCOMMITTED UINT64_MAX

enum {
    COLLECT_AT_ONCE = 4096,
    MALLOC_OVERHEAD_BYTES = 16,
};

struct version_group {
    uint64_t commit_ts;
    LIST_HEAD(, old_version) versions;
    TAILQ_ENTRY(version_group) link;
};

struct old_version {
    RB_ENTRY(old_version) link;
    LIST_ENTRY(old_version) group_link;
    struct version_group *group;
    uint64_t serial;
    const uint8_t *item; /* the value follows it */
    uint16_t item_size;
    bool absent;
    uint32_t value_size;
};

static struct bytes item_of(const struct old_version *version)
{
    return bytes_at(version->item, version->item_size);
}

static int compare_versions(const struct old_version *a, const struct old_version *b)
{
    int order = bytes_compare(item_of(a), item_of(b));
    return order != 0 ? order : (a->serial > b->serial) - (a->serial < b->serial);
}

/* NOLINTNEXTLINE(clang-analyzer-*,readability-*): the library's code */
RB_GENERATE_INTERNAL(version_tree, old_version, link, compare_versions,
                     __attribute__((unused)) static)

void versions_init(struct versions *versions)
{
    *versions = (struct versions){.ended = TAILQ_HEAD_INITIALIZER(versions->ended)};
}

size_t versions_cost(size_t item_and_value_bytes)
{
    return sizeof(struct old_version) + MALLOC_OVERHEAD_BYTES + item_and_value_bytes;
}

static void drop(struct versions *versions, struct old_version *version)
{
    RB_REMOVE(version_tree, &versions->tree, version);
    LIST_REMOVE(version, group_link);
    versions->bytes -= versions_cost(version->item_size + (size_t)version->value_size);
    free(version);
}

/* The version of the same item before this one, or NULL. */
static struct old_version *earlier(struct old_version *version)
{
    struct old_version *before = RB_PREV(version_tree, NULL, version);
    return before != NULL && bytes_equal(item_of(before), item_of(version)) ? before : NULL;
}

/* A hot item would pile up versions that lie between no two snapshots. */
static void drop_if_unseen(struct versions *versions, struct old_version *version)
{
    const struct old_version *before = earlier(version);
    if (before != NULL && before->group->commit_ts > versions->newest_ts) {
        drop(versions, version);
    }
}

void versions_keep(struct versions *versions, struct version_group **group, struct bytes item,
                   struct bytes old)
{
    if (*group == NULL) {
        *group = memory_alloc(sizeof **group);
        **group = (struct version_group){.commit_ts = UNCOMMITTED};
        versions->bytes += sizeof **group;
    }
    struct old_version *version = memory_alloc(sizeof *version + item.size + old.size);
    uint8_t *data = memcpy(version + 1, item.data, item.size);
    if (old.size > 0) {
        memcpy(data + item.size, old.data, old.size);
    }
    *version = (struct old_version){.group = *group,
                                    .serial = ++versions->last_serial,
                                    .item = data,
                                    .item_size = (uint16_t)item.size,
                                    .absent = old.data == NULL,
                                    .value_size = (uint32_t)old.size};
    RB_INSERT(version_tree, &versions->tree, version);
    LIST_INSERT_HEAD(&(*group)->versions, version, group_link);
    versions->bytes += versions_cost(item.size + old.size);

    struct old_version *before = earlier(version);
    if (before != NULL && before->group == *group) {
        drop(versions, version);
    } else if (before != NULL) {
        struct version_group *owner = before->group;
        drop_if_unseen(versions, before);
        if (LIST_EMPTY(&owner->versions) && owner->commit_ts != UNCOMMITTED) {
            TAILQ_REMOVE(&versions->ended, owner, link);
            versions->bytes -= sizeof *owner;
            free(owner);
        }
    }
}

void versions_end(struct versions *versions, struct version_group **group, uint64_t commit_ts)
{
    if (*group == NULL) {
        return;
    }
    (*group)->commit_ts = commit_ts;
    if (commit_ts == 0) {
        TAILQ_INSERT_HEAD(&versions->ended, *group, link);
    } else {
        TAILQ_INSERT_TAIL(&versions->ended, *group, link);
    }
    *group = NULL;
}

static struct old_version *first_from(struct versions *versions, struct bytes from, bool skip)
{
    struct old_version wanted = {
        .item = from.data, .item_size = (uint16_t)from.size, .serial = skip ? UINT64_MAX : 0};
    return RB_NFIND(version_tree, &versions->tree, &wanted);
}

struct bytes versions_next_item(struct versions *versions, struct bytes from, bool skip,
                                struct bytes last)
{
    const struct old_version *version = first_from(versions, from, skip);
    return version != NULL && bytes_compare(item_of(version), last) <= 0 ? item_of(version)
                                                                         : (struct bytes){0};
}

bool versions_seek(struct versions *versions, uint64_t snapshot_ts, struct bytes from, bool skip,
                   struct bytes last, struct bytes *item, struct bytes *value)
{
    struct old_version *version = first_from(versions, from, skip);
    for (; version != NULL && bytes_compare(item_of(version), last) <= 0;
         version = RB_NEXT(version_tree, NULL, version)) {
        if (version->group->commit_ts > snapshot_ts) {
            *item = item_of(version);
            *value = version->absent
                         ? (struct bytes){0}
                         : bytes_at(version->item + version->item_size, version->value_size);
            return true;
        }
    }
    return false;
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it misses that a removal changes the list's head */

/* Frees one version of the first ended group, or the group once it is empty. */
static void drop_one(struct versions *versions)
{
    struct version_group *group = TAILQ_FIRST(&versions->ended);
    if (group->commit_ts > versions->complete_from) {
        versions->complete_from = group->commit_ts;
    }
    if (!LIST_EMPTY(&group->versions)) {
        drop(versions, LIST_FIRST(&group->versions));
        return;
    }
    TAILQ_REMOVE(&versions->ended, group, link);
    versions->bytes -= sizeof *group;
    free(group);
}

static bool has_garbage(const struct versions *versions)
{
    const struct version_group *group = TAILQ_FIRST(&versions->ended);
    return group != NULL &&
           (group->commit_ts <= versions->oldest_ts || group->commit_ts <= versions->complete_from);
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

bool versions_collect(struct versions *versions)
{
    for (size_t left = COLLECT_AT_ONCE; left > 0 && has_garbage(versions); left--) {
        drop_one(versions);
    }
    return has_garbage(versions);
}

bool versions_shrink(struct versions *versions, size_t bytes)
{
    while (versions->bytes > bytes && !TAILQ_EMPTY(&versions->ended)) {
        drop_one(versions);
    }
    return versions->bytes <= bytes;
}

void versions_free(struct versions *versions)
{
    bool all_ended = versions_shrink(versions, 0);
    INVARIANT(all_ended);
}
