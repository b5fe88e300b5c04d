#include "common/base/error.h"
#include "tests/unit/common/expect.h"

#include <errno.h>

TestSuite(base_error, .timeout = 120);

Test(base_error, context_goes_in_front_and_the_system_code_survives_it)
{
    struct error error;
    cr_expect_not(error_system(&error, ENOSPC, "cannot write %s", "1.log"));
    cr_expect_not(error_wrap(&error, "node p%d", 1));
    expect_text(error.text, "node p1: cannot write 1.log: No space left on device");
    cr_expect_eq(error.code, ENOSPC);
}

Test(base_error, a_new_error_forgets_the_old_code)
{
    struct error error = {.code = EIO, .text = "old"};
    cr_expect_not(error_set(&error, "new"));
    expect_text(error.text, "new");
    cr_expect_eq(error.code, 0);
}

Test(base_error, an_argument_may_be_the_old_text)
{
    struct error error = {.text = "it broke"};
    error_set(&error, "sadly, %s; try again", error.text);
    expect_text(error.text, "sadly, it broke; try again");
}

Test(base_error, a_long_text_is_cut_between_characters)
{
    struct buffer faces = {0};
    append_repeated(&faces, "😀", 1000);
    for (int shift = 0; shift < 4; shift++) {
        struct error errors[3] = {{0}};
        error_set(&errors[0], "%*s%s", shift, "", buffer_string(&faces));
        error_system(&errors[1], EIO, "%*s%s", shift, "", buffer_string(&faces));
        errors[2] = errors[0];
        error_wrap(&errors[2], "context");
        for (size_t i = 0; i < COUNT_OF(errors); i++) {
            cr_expect(escape_is_utf8(bytes_of(errors[i].text)));
            cr_expect_geq(strlen(errors[i].text), sizeof errors[i].text - 4);
        }
    }
    buffer_free(&faces);
}
