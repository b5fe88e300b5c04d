#include "storage/verify/pages.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/disk/fs.h"
#include "storage/verify/lmdb_layout.h"

#include <limits.h>
#include <stdlib.h>

struct walk {
    const char *path;
    int file;
    uint64_t file_bytes;
    pages_row_fn *each;
    void *context;
    struct gauge *gauge;
    struct findings *findings;

    size_t page_bytes;
    size_t page_count;
    uint8_t *claimed; /* a bit for each page */
    size_t claimed_count;
    struct buffer overflow;

    const struct lmdb_tree *tree;
    bool in_free_list;
    size_t entries;
};

/* Keys from `low` up to but not `high`. An absent one is no bound. */
struct key_range {
    struct bytes low;
    struct bytes high;
};

/* A branch or a leaf whose header has been checked. */
struct page {
    size_t number;
    bool is_leaf;
    uint8_t *data;
    size_t node_count;
    size_t upper;
};

struct node {
    struct lmdb_node header;
    struct bytes key;
    struct bytes data;
};

static bool damaged(struct walk *walk, size_t page, const char *how)
{
    struct error finding;
    error_set(&finding, "%s: page %zu: %s", walk->path, page, how);
    findings_add(walk->findings, &finding);
    return false;
}

static bool read_from(struct walk *walk, size_t page, size_t offset, void *data, size_t size)
{
    uint64_t start = (uint64_t)page * walk->page_bytes + offset;
    if (start + size > walk->file_bytes) {
        return damaged(walk, page, "the file is cut short");
    }
    int code = fs_posix()->ops->read(fs_posix(), walk->file, start, data, size);
    return code == 0 || damaged(walk, page, strerror(code));
}

/* A page belongs to one place, which also ends any loop. */
static bool claim(struct walk *walk, size_t referrer, size_t page)
{
    if (page < LMDB_META_PAGES || page >= walk->page_count) {
        return damaged(walk, referrer, "it refers to a page outside the file");
    }
    uint8_t bit = (uint8_t)(1U << page % CHAR_BIT);
    if ((walk->claimed[page / CHAR_BIT] & bit) != 0) {
        return damaged(walk, referrer, "it refers to a page that is in other use");
    }
    walk->claimed[page / CHAR_BIT] |= bit;
    gauge_show(walk->gauge, "checking the store",
               (uint64_t)++walk->claimed_count * walk->page_bytes,
               (uint64_t)walk->page_count * walk->page_bytes);
    return true;
}

static bool read_page(struct walk *walk, struct page *page)
{
    struct lmdb_page header;
    if (!read_from(walk, page->number, 0, page->data, walk->page_bytes)) {
        return false;
    }
    memcpy(&header, page->data, sizeof header);
    if (header.number != page->number || header.kind != (page->is_leaf ? LMDB_LEAF : LMDB_BRANCH) ||
        header.lower <= sizeof header || header.lower % sizeof(uint16_t) != 0 ||
        header.lower > header.upper || header.upper > walk->page_bytes) {
        return damaged(walk, page->number, "its header is damaged");
    }
    page->node_count = (header.lower - sizeof header) / sizeof(uint16_t);
    page->upper = header.upper;
    return true;
}

static bool parse_node(const struct walk *walk, const struct page *page, size_t index,
                       struct node *node)
{
    uint16_t offset = 0;
    memcpy(&offset, page->data + sizeof(struct lmdb_page) + index * sizeof offset, sizeof offset);
    if (offset < page->upper || offset + sizeof node->header > walk->page_bytes) {
        return false;
    }
    memcpy(&node->header, page->data + offset, sizeof node->header);
    size_t room = walk->page_bytes - offset - sizeof node->header;
    size_t inline_bytes = node->header.flags == 0 ? node->header.size : sizeof(size_t);
    size_t data_bytes = page->is_leaf ? inline_bytes : 0;
    if (node->header.key_bytes > room || data_bytes > room - node->header.key_bytes ||
        (page->is_leaf && node->header.flags > LMDB_NODE_OVERFLOWS)) {
        return false;
    }
    node->key = bytes_at(page->data + offset + sizeof node->header, node->header.key_bytes);
    node->data = bytes_at(node->key.data + node->key.size, data_bytes);
    return true;
}

/* Nodes fill their part of the page without gaps, each padded to an even size. */
static bool check_nodes(struct walk *walk, const struct page *page)
{
    size_t filled = 0;
    for (size_t i = 0; i < page->node_count; i++) {
        struct node node;
        if (!parse_node(walk, page, i, &node)) {
            return damaged(walk, page->number, "the place or the length of an entry is damaged");
        }
        filled += (sizeof node.header + node.key.size + node.data.size + 1) & ~(size_t)1;
    }
    return filled == walk->page_bytes - page->upper ||
           damaged(walk, page->number, "its entries do not add up");
}

static bool follow_overflow(struct walk *walk, size_t referrer, struct node *node)
{
    size_t first = 0;
    struct lmdb_page header;
    memcpy(&first, node->data.data, sizeof first);
    if (!claim(walk, referrer, first) || !read_from(walk, first, 0, &header, sizeof header)) {
        return false;
    }
    if (header.number != first || header.kind != LMDB_OVERFLOW ||
        (uint64_t)node->header.size + sizeof header >
            (uint64_t)header.overflow_pages * walk->page_bytes) {
        return damaged(walk, first, "its header does not fit the value that it should hold");
    }
    for (size_t i = 1; i < header.overflow_pages; i++) {
        if (!claim(walk, first, first + i)) {
            return false;
        }
    }
    buffer_reserve(&walk->overflow, node->header.size);
    node->data = bytes_at(walk->overflow.data, node->header.size);
    return read_from(walk, first, sizeof header, walk->overflow.data, node->header.size);
}

static void claim_free_pages(struct walk *walk, size_t referrer, struct bytes list)
{
    size_t count = 0;
    if (list.size >= sizeof count) {
        memcpy(&count, list.data, sizeof count);
    }
    bool sound = count < list.size / sizeof count ||
                 damaged(walk, referrer, "a list of free pages is damaged");
    for (size_t i = 1; sound && i <= count; i++) {
        size_t page = 0;
        memcpy(&page, list.data + i * sizeof page, sizeof page);
        sound = claim(walk, referrer, page);
    }
}

static bool is_within(struct key_range range, struct bytes key)
{
    return (range.low.data == NULL || bytes_compare(key, range.low) >= 0) &&
           (range.high.data == NULL || bytes_compare(key, range.high) < 0);
}

/* `previous` is the last sound key of the page. */
static void check_row(struct walk *walk, size_t page, const struct node *node,
                      struct key_range range, struct bytes *previous)
{
    struct database_row row = {.key = node->key};
    struct error how;
    if (row.key.size == 0 || !database_unwrap(row.key, node->data, &row.value)) {
        error_set(&how, "the value of \"%s\" fails its checksum", escape_show(row.key).text);
        damaged(walk, page, how.text);
    } else if (!is_within(range, row.key) || bytes_compare(*previous, row.key) >= 0) {
        error_set(&how, "the index would not find \"%s\" here", escape_show(row.key).text);
        damaged(walk, page, how.text);
    } else {
        *previous = row.key;
        walk->each(walk->context, row);
    }
}

static void walk_leaf(struct walk *walk, const struct page *page, struct key_range range)
{
    struct bytes previous = bytes_of("");
    struct node node;
    for (size_t i = 0; i < page->node_count && parse_node(walk, page, i, &node); i++) {
        walk->entries++;
        if (node.header.flags != 0 && !follow_overflow(walk, page->number, &node)) {
            continue;
        }
        if (walk->in_free_list) {
            claim_free_pages(walk, page->number, node.data);
        } else {
            check_row(walk, page->number, &node, range, &previous);
        }
    }
}

static void walk_page(struct walk *walk, size_t number, size_t depth, struct key_range range);

/* Each key bounds the children on both sides of it. The first child needs none. */
static void walk_branch(struct walk *walk, const struct page *page, size_t depth,
                        struct key_range range)
{
    struct key_range part = {.high = range.low};
    struct node node;
    struct node next;
    for (size_t i = 0; i < page->node_count && parse_node(walk, page, i, &node); i++) {
        bool is_last = i + 1 == page->node_count || !parse_node(walk, page, i + 1, &next);
        part = (struct key_range){part.high, is_last ? range.high : next.key};
        size_t child = (size_t)((uint64_t)node.header.flags << 32 | node.header.size);
        if (claim(walk, page->number, child)) {
            walk_page(walk, child, depth + 1, part);
        }
    }
}

static void walk_page(struct walk *walk, size_t number, size_t depth, struct key_range range)
{
    struct page page = {.number = number,
                        .is_leaf = depth == walk->tree->depth,
                        .data = memory_alloc(walk->page_bytes)};
    if (read_page(walk, &page) && check_nodes(walk, &page)) {
        if (page.is_leaf) {
            walk_leaf(walk, &page, range);
        } else {
            walk_branch(walk, &page, depth, range);
        }
    }
    free(page.data);
}

static void walk_tree(struct walk *walk, const struct lmdb_meta *meta, const struct lmdb_tree *tree)
{
    uint64_t earlier_findings = walk->findings->count;
    walk->tree = tree;
    walk->in_free_list = tree == &meta->free_list;
    walk->entries = 0;
    if (tree->root != LMDB_NO_PAGE && claim(walk, meta->page.number, tree->root)) {
        walk_page(walk, tree->root, 1, (struct key_range){0});
    }
    if (walk->findings->count == earlier_findings && walk->entries != tree->entries) {
        damaged(walk, meta->page.number, "it counts other entries than the file holds");
    }
}

static bool is_possible(const struct lmdb_tree *tree)
{
    return tree->depth <= LMDB_DEPTH_MAX && (tree->depth == 0) == (tree->root == LMDB_NO_PAGE);
}

static bool read_meta(struct walk *walk, size_t number, struct lmdb_meta *meta)
{
    if (!read_from(walk, number, 0, meta, sizeof *meta)) {
        return false;
    }
    size_t page_bytes = meta->free_list.page_bytes;
    bool sound = meta->page.number == number && meta->page.kind == LMDB_META &&
                 meta->magic == LMDB_MAGIC && meta->version == LMDB_DATA_VERSION &&
                 page_bytes >= LMDB_PAGE_BYTES_MIN && page_bytes <= LMDB_PAGE_BYTES_MAX &&
                 (number == 0 || page_bytes == walk->page_bytes) && meta->rows.flags == 0 &&
                 is_possible(&meta->rows) && is_possible(&meta->free_list);
    walk->page_bytes = page_bytes;
    return sound || damaged(walk, number, "this is not the sound header of an LMDB file");
}

static void walk_file(struct walk *walk)
{
    struct lmdb_meta metas[LMDB_META_PAGES];
    if (!read_meta(walk, 0, &metas[0]) || !read_meta(walk, 1, &metas[1])) {
        return;
    }
    size_t newer = metas[1].commit > metas[0].commit;
    const struct lmdb_meta *meta = &metas[newer];
    if (meta->commit - metas[1 - newer].commit != (meta->commit > 0) || meta->commit % 2 != newer) {
        damaged(walk, newer, "the two headers do not follow each other");
        return;
    }
    /* LMDB may leave its last pages unwritten when they are free. */
    if (meta->last_page >=
        (walk->file_bytes + 2 * (uint64_t)LIMIT_VALUE_BYTES) / walk->page_bytes) {
        damaged(walk, newer, "the file is cut short");
        return;
    }
    walk->page_count = meta->last_page + 1;
    walk->claimed = memory_zeroed(walk->page_count / CHAR_BIT + 1, 1);
    walk_tree(walk, meta, &meta->rows);
    walk_tree(walk, meta, &meta->free_list);
    free(walk->claimed);
    buffer_free(&walk->overflow);
}

void pages_walk(const char *path, pages_row_fn *each, void *context, struct gauge *gauge,
                struct findings *findings)
{
    struct fs *fs = fs_posix();
    struct walk walk = {
        .path = path, .each = each, .context = context, .gauge = gauge, .findings = findings};
    int code = fs->ops->open(fs, path, FS_READ, &walk.file);
    if (code == 0) {
        code = fs->ops->size(fs, walk.file, &walk.file_bytes);
        if (code == 0) {
            walk_file(&walk);
        }
        fs->ops->close(fs, walk.file);
    }
    if (code != 0) {
        struct error finding;
        error_system(&finding, code, "cannot read %s", path);
        findings_add(findings, &finding);
    }
}
