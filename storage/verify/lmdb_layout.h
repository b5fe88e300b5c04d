/* What LMDB 0.9 keeps in its file (data version 1), in the machine's own byte order. */
#ifndef VOW_STORAGE_VERIFY_LMDB_LAYOUT_H
#define VOW_STORAGE_VERIFY_LMDB_LAYOUT_H

#include <stddef.h>
#include <stdint.h>

#define LMDB_MAGIC UINT32_C(0xbeefc0de)
#define LMDB_NO_PAGE SIZE_MAX

enum {
    LMDB_DATA_VERSION = 1,
    LMDB_META_PAGES = 2,
    LMDB_PAGE_BYTES_MIN = 512,
    LMDB_PAGE_BYTES_MAX = 32768,
    LMDB_DEPTH_MAX = 32,

    LMDB_BRANCH = 1,
    LMDB_LEAF = 2,
    LMDB_OVERFLOW = 4,
    LMDB_META = 8,

    LMDB_NODE_OVERFLOWS = 1, /* its data is the number of an overflow page */
};

/* In a branch or a leaf, the offsets of its nodes follow, two bytes each, up to `lower`. */
struct lmdb_page {
    size_t number;
    uint16_t unused;
    uint16_t kind;
    union {
        struct {
            uint16_t lower;
            uint16_t upper; /* the nodes lie from here on */
        };
        uint32_t overflow_pages;
    };
};

/* The key follows, and in a leaf the data. */
struct lmdb_node {
    uint32_t size;  /* of the data; in a branch, the low bits of the child's number */
    uint16_t flags; /* in a branch, the high bits */
    uint16_t key_bytes;
};

struct lmdb_tree {
    uint32_t page_bytes; /* in the free list's */
    uint16_t flags;
    uint16_t depth;
    size_t branch_pages;
    size_t leaf_pages;
    size_t overflow_pages;
    size_t entries;
    size_t root;
};

/* Commits take turns at the first two pages. */
struct lmdb_meta {
    struct lmdb_page page;
    uint32_t magic;
    uint32_t version;
    size_t address;
    size_t map_bytes;
    struct lmdb_tree free_list; /* each value is a count, and then so many page numbers */
    struct lmdb_tree rows;
    size_t last_page;
    size_t commit;
};

#endif
