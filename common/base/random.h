/* A seeded generator (SplitMix64), so that a seed replays a run on any machine. */
#ifndef VOW_COMMON_BASE_RANDOM_H
#define VOW_COMMON_BASE_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

struct random {
    uint64_t state; /* any seed will do */
};

/* Scrambles a word. Key placement depends on it, so it never changes. */
static inline uint64_t random_mix(uint64_t word)
{
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9U;
    word = (word ^ (word >> 27)) * 0x94d049bb133111ebU;
    return word ^ (word >> 31);
}

static inline uint64_t random_next(struct random *random)
{
    random->state += 0x9e3779b97f4a7c15U;
    return random_mix(random->state);
}

/* From 0 to `bound` - 1. */
static inline uint64_t random_below(struct random *random, uint64_t bound)
{
    return random_next(random) % bound;
}

static inline bool random_percent(struct random *random, uint64_t percent)
{
    return random_below(random, 100) < percent;
}

#endif
