/* Randomness from the system, for what must differ from every other run on any machine. */
#ifndef VOW_CLIENT_COMMAND_FRAME_TOKEN_H
#define VOW_CLIENT_COMMAND_FRAME_TOKEN_H

#include <stdint.h>

struct token {
    char text[33];
};

uint64_t token_seed(void);

/* 128 bits in hexadecimal: an id for a transaction. */
struct token token_draw(void);

#endif
