#include "client/command/frame/token.h"

#include "common/base/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

uint64_t token_seed(void)
{
    uint64_t seed = 0;
    INVARIANT(getentropy(&seed, sizeof seed) == 0);
    return seed;
}

struct token token_draw(void)
{
    struct token token;
    snprintf(token.text, sizeof token.text, "%016" PRIx64 "%016" PRIx64, token_seed(),
             token_seed());
    return token;
}
