/* How long work tells of its progress. */
#ifndef VOW_STORAGE_OFFLINE_GAUGE_H
#define VOW_STORAGE_OFFLINE_GAUGE_H

#include <stddef.h>
#include <stdint.h>

struct gauge {
    /* Called often. `total_bytes` is 0 if it is not known. */
    void (*show)(struct gauge *gauge, const char *doing, uint64_t bytes, uint64_t total_bytes);
};

/* `gauge` may be NULL. */
static inline void gauge_show(struct gauge *gauge, const char *doing, uint64_t bytes,
                              uint64_t total_bytes)
{
    if (gauge != NULL) {
        gauge->show(gauge, doing, bytes, total_bytes);
    }
}

#endif
