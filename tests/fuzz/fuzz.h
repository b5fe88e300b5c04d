/* What the fuzz targets share. A target is one file in targets/ that defines the two functions
 * below, and states its properties with INVARIANT. */
#ifndef VOW_TESTS_FUZZ_FUZZ_H
#define VOW_TESTS_FUZZ_FUZZ_H

#include "common/base/bytes.h"
#include "common/base/error.h"
#include "common/base/memory.h"

#define FUZZ_ORIGIN "input"

void fuzz_one(struct bytes input);

/* Calls fuzz_seed with a few inputs that reach deep. */
void fuzz_plant_seeds(void);

void fuzz_seed(struct bytes input);

/* Takes a byte off the input; 0 once it is used up. */
uint8_t fuzz_take_byte(struct bytes *input);

/* Takes `size` bytes, or all that is left. */
struct bytes fuzz_take_bytes(struct bytes *input, size_t size);

/* The text is UTF-8, with no control character but perhaps line ends. */
void fuzz_expect_printable(struct bytes text);

/* The error is printable, and reads "input:line:column: what" with a place that `text` can have. */
void fuzz_expect_place(const struct error *error, struct bytes text);

/* Ends the run with the error's text, unless `succeeded`. */
void fuzz_expect_success(bool succeeded, const struct error *error);

#endif
