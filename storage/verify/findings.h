/* What a check has found wrong. It goes on after a finding, to show how far the damage reaches. */
#ifndef VOW_STORAGE_VERIFY_FINDINGS_H
#define VOW_STORAGE_VERIFY_FINDINGS_H

#include "common/base/error.h"

#include <stdint.h>

enum {
    FINDINGS_KEPT = 20
};

struct findings {
    uint64_t count;
    struct error first[FINDINGS_KEPT];
};

static inline void findings_add(struct findings *findings, const struct error *finding)
{
    if (findings->count < FINDINGS_KEPT) {
        findings->first[findings->count] = *finding;
    }
    findings->count++;
}

#endif
