#include "client/command/frame/output.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(output, .timeout = 120);

static void expect_json(struct bytes bytes, const char *expected)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    output_json_value(out, output_json_bytes(bytes));
    fclose(out);
    cr_expect_str_eq(text, expected);
    free(text);
}

Test(output, utf8_is_a_json_string_and_other_bytes_are_hex)
{
    expect_json(bytes_at(NULL, 0), "null");
    expect_json(bytes_of(""), "\"\"");
    expect_json(bytes_of("é \"😀\" \\"), "\"é \\\"😀\\\" \\\\\"");
    expect_json(bytes_at("a\0b", 3), "\"a\\u0000b\"");
    expect_json(bytes_at("\xff\0a", 3), "{\"hex\":\"ff0061\"}");
    expect_json(bytes_of("\xed\xa0\x80"), "{\"hex\":\"eda080\"}");
}

Test(output, json_carries_nothing_that_a_terminal_would_act_on)
{
    expect_json(bytes_of("\x1b\x7f\xc2\x9b|\xe2\x80\xa8|"), "\"\\u001B\\u007f\\u009b|\\u2028|\"");
}

Test(output, a_table_aligns_by_characters_and_keeps_a_cell_on_its_line)
{
    struct output_table table = {0};
    output_table_titles(&table, (const char *[]){"A", "B"}, 2);
    output_table_titles(&table, (const char *[]){"été", "x\ty\n"}, 2);
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    output_table_print(&table, out);
    fclose(out);
    cr_expect_str_eq(text, "A    B\nété  x\\ty\\n\n");
    free(text);
}

static void expect_asking(const char *id, const char *expected)
{
    struct buffer text = {0};
    output_append_asking(&text, bytes_of(id));
    cr_expect_str_eq(buffer_string(&text), expected);
    buffer_free(&text);
}

Test(output, the_suggested_command_is_safe_to_paste_whatever_the_id)
{
    expect_asking("pay-17", "ask with: vow outcome pay-17");
    expect_asking("-x", "ask with: vow outcome -- -x");
    expect_asking("it's $HOME\n", "ask with: vow outcome $'it\\'s $HOME\\n'");
}

Test(output, a_duration_takes_the_two_largest_units)
{
    cr_expect_str_eq(output_duration(999).text, "999ms");
    cr_expect_str_eq(output_duration(59990).text, "59.9s");
    cr_expect_str_eq(output_duration(307000).text, "5m07s");
    cr_expect_str_eq(output_duration(3660000).text, "1h01m");
    cr_expect_str_eq(output_duration(90000000).text, "1d01h");
}
