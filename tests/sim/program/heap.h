/* How much of the heap is in use, by libraries too. The unit is the build's own: only compare. */
#ifndef VOW_TESTS_SIM_PROGRAM_HEAP_H
#define VOW_TESTS_SIM_PROGRAM_HEAP_H

#include <stddef.h>

size_t heap_in_use(void);

#endif
