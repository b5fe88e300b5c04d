/* The five lock modes of multiple-granularity locking. The numbers are in PREPARE records. */
#ifndef VOW_PARTICIPANT_LOCK_MODE_H
#define VOW_PARTICIPANT_LOCK_MODE_H

#include <stdbool.h>

enum lock_mode {
    LOCK_NONE = 0,
    LOCK_IS = 1,  /* will read below */
    LOCK_IX = 2,  /* will write below */
    LOCK_S = 3,   /* reads all of it */
    LOCK_SIX = 4, /* reads all of it, and will write below */
    LOCK_X = 5,   /* writes all of it */
};

enum {
    LOCK_MODE_COUNT = LOCK_X + 1
};

/* The set of modes that conflict with `mode`: bit m stands for mode m. */
static inline unsigned lock_mode_conflicts(enum lock_mode mode)
{
    enum {
        IS = 1 << LOCK_IS,
        IX = 1 << LOCK_IX,
        S = 1 << LOCK_S,
        SIX = 1 << LOCK_SIX,
        X = 1 << LOCK_X,
    };
    static const unsigned conflicts[LOCK_MODE_COUNT] = {
        [LOCK_IS] = X,
        [LOCK_IX] = S | SIX | X,
        [LOCK_S] = IX | SIX | X,
        [LOCK_SIX] = IX | S | SIX | X,
        [LOCK_X] = IS | IX | S | SIX | X,
    };
    return conflicts[mode];
}

static inline bool lock_modes_conflict(enum lock_mode a, enum lock_mode b)
{
    return (lock_mode_conflicts(a) >> b & 1) != 0;
}

/* The weakest mode that is as strong as both. Only IX and S are not in order. */
static inline enum lock_mode lock_mode_join(enum lock_mode a, enum lock_mode b)
{
    if ((a == LOCK_IX && b == LOCK_S) || (a == LOCK_S && b == LOCK_IX)) {
        return LOCK_SIX;
    }
    return a > b ? a : b;
}

static inline bool lock_mode_includes(enum lock_mode mode, enum lock_mode other)
{
    return lock_mode_join(mode, other) == mode;
}

static inline const char *lock_mode_name(enum lock_mode mode)
{
    static const char *const names[LOCK_MODE_COUNT] = {"none", "IS", "IX", "S", "SIX", "X"};
    return names[mode];
}

#endif
