#include "client/command/data/formula.h"
#include "client/command/data/writer.h"
#include "client/command/frame/meter.h"
#include "tests/unit/common/expect.h"

TestSuite(export_writing, .timeout = 120);

static void expect_cell(struct writer writer, const char *value, const char *expected)
{
    char *text = NULL;
    size_t size = 0;
    struct error error;
    writer.out = open_memstream(&text, &size);
    writer.format = FORMAT_CSV;
    writer.separator = ',';
    cr_expect(writer_add(&writer, (struct row){bytes_of("k"), bytes_of(value)}, &error));
    fclose(writer.out);
    expect_bytes(bytes_at(text + strlen("k,"), size - strlen("k,\n")), bytes_of(expected));
    free(text);
}

Test(export_writing, no_text_becomes_a_formula_and_numbers_stay_numbers)
{
    static const char *const cases[][2] = {
        {"=1+1", "'=1+1"},
        {"+A1", "'+A1"},
        {"-2+3", "'-2+3"},
        {"@SUM(A1)", "'@SUM(A1)"},
        {"-", "'-"},
        {"-.5", "'-.5"},
        {"\t=1", "\"'\t=1\""},
        {"\r=1", "\"'\r=1\""},
        {"  =1", "'  =1"},
        {"\xef\xbc\x9d"
         "A1",
         "'\xef\xbc\x9d"
         "A1"},
        {"'=1", "''=1"},
        {"=\"a\",1", "\"'=\"\"a\"\",1\""},
        {"-50", "-50"},
        {"+1.25", "+1.25"},
        {"'-50", "'-50"},
        {"'tis", "'tis"},
        {"a=b", "a=b"},
        {"", ""},
        {"a;b", "\"a;b\""},
        {"a ", "\"a \""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect_cell((struct writer){0}, cases[i][0], cases[i][1]);
    }
    expect_cell((struct writer){.is_verbatim = true}, "=1+1", "=1+1");
}

Test(export_writing, a_terminal_gets_no_control_characters)
{
    expect_cell((struct writer){.is_terminal = true}, "a\033c\n", "a\\x1bc\\n");
}

Test(export_writing, progress_shows_only_for_a_long_job_and_not_too_often)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    struct meter meter = meter_start(out, 0);
    meter_show(&meter, 1000000, "checked", 1, 0);
    meter_show(&meter, 2000000, "checked", 20, 0);
    meter_show(&meter, 3000000, "sent", 5, 40);
    meter_show(&meter, 4000000, "sent", 10, 40);
    meter.redraws = true;
    meter_show(&meter, 6000000, "sent", 20, 40);
    meter_erase(&meter);
    fclose(out);
    expect_text(text,
                "checked 20 rows\nsent 10 of 40 rows (25%)\nsent 20 of 40 rows (50%)\r\033[K");
    free(text);
}
