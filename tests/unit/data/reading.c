/* Files as people, Windows and spreadsheets save them. */
#include "client/command/data/reading/reader.h"
#include "common/base/limits.h"
#include "tests/unit/common/expect.h"

TestSuite(import_reading, .timeout = 120);

#define CLEAN "alice=100|zo\xc3\xab=-5|"

/* "key=value|" for each row and then the notes, or the error. */
static void read_all(struct bytes contents, struct wishes wishes, struct buffer *out)
{
    wishes.key_name = wishes.key_name != NULL ? wishes.key_name : "key";
    wishes.value_name = wishes.value_name != NULL ? wishes.value_name : "value";
    FILE *file = fmemopen((void *)contents.data, contents.size, "r");
    struct reader reader;
    struct error error;
    struct row row;
    bool is_good = reader_open(&reader, file, "f", &wishes, &error);
    while (is_good && (is_good = reader_next(&reader, &row, &error)) && row.key.data != NULL) {
        buffer_printf(out, "%.*s=%.*s|", BYTES_ARGS(row.key), BYTES_ARGS(row.value));
    }
    if (is_good) {
        reader_append_notes(&reader, out);
    } else {
        buffer_assign(out, bytes_of(error.text));
    }
    reader_close(&reader);
    fclose(file);
}

static void expect_with(struct wishes wishes, struct bytes contents, const char *expected)
{
    struct buffer out = {0};
    read_all(contents, wishes, &out);
    cr_expect(strcmp(buffer_string(&out), expected) == 0, "%s\ngave %s\nnot  %s",
              escape_show(contents).text, buffer_string(&out), expected);
    buffer_free(&out);
}

static void expect_rows(const char *contents, const char *expected)
{
    expect_with((struct wishes){0}, bytes_of(contents), expected);
}

static void expect_refusal(struct bytes contents, const char *place, const char *cause)
{
    struct buffer out = {0};
    read_all(contents, (struct wishes){0}, &out);
    cr_expect(strncmp(buffer_string(&out), place, strlen(place)) == 0 &&
                  strstr(buffer_string(&out), cause) != NULL,
              "%s\ngave %s", escape_show(contents).text, buffer_string(&out));
    buffer_free(&out);
}

static void append_encoded(struct buffer *out, struct bytes text, const char *encoding)
{
    iconv_t converter = iconv_open(encoding, "UTF-8");
    buffer_reserve(out, 4 * text.size);
    char *from = (char *)text.data;
    char *to = (char *)out->data + out->size;
    size_t room = 4 * text.size;
    cr_assert_eq(iconv(converter, &from, &text.size, &to, &room), 0);
    out->size = (size_t)(to - (char *)out->data);
    iconv_close(converter);
}

Test(import_reading, ordinary_forms_read_as_the_clean_one_does_in_every_unicode_encoding)
{
    static const char *const forms[] = {
        "key,value\nalice,100\nzo\xc3\xab,-5\n",
        "alice,100\nzo\xc3\xab,-5",
        "alice,100\r\nzo\xc3\xab,-5\r\n",
        "alice,100\rzo\xc3\xab,-5\r",
        "alice,100\r\r\nzo\xc3\xab,-5\r\r\n",
        "KEY;Value\nalice;100\nzo\xc3\xab;-5\n",
        "alice\t100\nzo\xc3\xab\t-5\n",
        "alice|100\nzo\xc3\xab|-5\n",
        "sep=;\r\nalice;100\r\nzo\xc3\xab;-5\r\n",
        "\"key\",\"value\"\n\"alice\",\"100\"\n\"zo\xc3\xab\",\"-5\"\n",
        "value,key\n100,alice\n-5,zo\xc3\xab\n",
        "\n \nkey,value,,\n,,,\nalice,100,,\n\n\"\",\"\"\nzo\xc3\xab,-5,,\n,,,\n",
        ",key,value\n,alice,100\n,zo\xc3\xab,-5\n",
        ("alice,100\n" TEXT_MARK "zo\xc3\xab,-5\n"),
        "{\"key\":\"alice\",\"value\":\"100\"}\n{\"key\":\"zo\xc3\xab\",\"value\":\"-5\"}\n",
        "\r\n { \"Value\": 100, \"KEY\": \"alice\" } \r\n\r\n{\"key\":\"zo\\u00eb\",\"value\":-5}",
        "{\"key\":\"alice\",\"value\":100}\r{\"key\":{\"hex\":\"7A6Fc3ab\"},\"value\":-5}\r",
    };
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE"};
    for (size_t i = 0; i < COUNT_OF(forms) * COUNT_OF(encodings) * 2; i++) {
        const char *encoding = encodings[i / 2 % COUNT_OF(encodings)];
        struct buffer file = {0};
        if (i % 2 == 1) {
            append_encoded(&file, bytes_of(TEXT_MARK), encoding);
        }
        append_encoded(&file, bytes_of(forms[i / 2 / COUNT_OF(encodings)]), encoding);
        expect_with((struct wishes){0}, buffer_bytes(&file), CLEAN);
        buffer_free(&file);
    }
}

Test(import_reading, whatever_is_left_out_or_changed_is_said)
{
    expect_rows("Accounts,\n\n\"as of May, 2024\"\nkey,value\nalice,100\n",
                "alice=100|skipped 2 rows above the header on line 4\n");
    expect_rows(",key,value,note\n0,alice,100,x\n",
                "alice=100|left out what is neither key nor value in 1 row, first on line 2\n");
    expect_rows("{\"key\":\"a\",\"value\":\"1\",\"note\":[]}",
                "a=1|left out what is neither key nor value in 1 row, first on line 1\n");
    expect_rows("a b,\" 1 \"\nb , \"2\"\n",
                "a b= 1 |b=2|dropped spaces around a cell in 1 row, first on line 2; --verbatim "
                "keeps them\n");
    expect_rows("a,'tis\nb,'=1\n", "a='tis|b==1|took the ' off a formula in 1 row, first on line "
                                   "2; --verbatim keeps it\n");
    expect_rows("a,1\nTotal,1\n",
                "a=1|Total=1|the total on line 2 counts as a row like any other\n");
    expect_rows("", "there are no rows\n");
    expect_rows("key,value\n", "there are no rows\n");
    expect_with((struct wishes){.is_verbatim = true}, bytes_of(" a ,'=1\n"), " a ='=1|");
}

Test(import_reading, cells_are_kept_as_they_are_written)
{
    expect_rows("007,\"1,000.50\"\nb,\nc,\"x\r\n\n\"\"y\"\"\"\n#d,NULL\n{e},[f]\n",
                "007=1,000.50|b=|c=x\r\n\n\"y\"|#d=NULL|{e}=[f]|");
    expect_rows("key;value\nSmith, Ann;1,5\n", "Smith, Ann=1,5|");
    expect_rows("a;1,5\nb;2\n", "a=1,5|b=2|");
    expect_rows("a,x;y;z\n", "a=x;y;z|");
    expect_rows("a,\nb,\nc,1\n", "a=|b=|c=1|");
}

Test(import_reading, an_ambiguous_file_is_refused_with_the_option_that_settles_it)
{
    const struct bytes decimals = bytes_of("a;1,5\nb;2,5\n");
    expect_refusal(decimals, "f:1: ", "--separator semicolon");
    expect_with((struct wishes){.choice.separator = ';'}, decimals, "a=1,5|b=2,5|");
    expect_refusal(bytes_of("a;1,5;x\n"), "f:1: ", "--separator semicolon");

    const struct bytes other = bytes_of("Konto,Stand\na,1\nb,2\n");
    expect_refusal(other, "f:1: ", "--header");
    expect_refusal(bytes_of("Name,Value\na,x\n"), "f:1: ", "--header");
    expect_with((struct wishes){.header = HEADER_PRESENT}, other, "a=1|b=2|");
    expect_with((struct wishes){.header = HEADER_ABSENT}, other, "Konto=Stand|a=1|b=2|");
    struct wishes named = {.header = HEADER_NAMED, .key_name = "stand", .value_name = "konto"};
    expect_with(named, other, "1=a|2=b|");
    expect_with(named, bytes_of("a,1\n"),
                "f:1: no header at the top of the file has both \"stand\" and \"konto\"; name two "
                "of its columns with --key-from and --value-from");

    const struct bytes title = bytes_of("Report,\n,\na,1\nb,2\n");
    expect_refusal(title, "f:1: ", "looks like a title");
    expect_with((struct wishes){.header = HEADER_ABSENT}, title, "Report=|a=1|b=2|");

    const struct bytes preamble = bytes_of("Date,today\nkey,value\na,1\n");
    expect_refusal(preamble, "f:2: ", "line 1 above it looks like data");
    expect_with((struct wishes){.header = HEADER_PRESENT}, preamble,
                "a=1|skipped 1 row above the header on line 2\n");
    expect_with((struct wishes){.header = HEADER_PRESENT}, bytes_of("Title;\nKonto;Stand\na;1\n"),
                "a=1|skipped 1 row above the header on line 2\n");

    const struct bytes code_page = bytes_of("alice,100\r\nzo\xeb,-5\r\n");
    const struct wishes western = {.encoding = "windows-1252"};
    expect_refusal(code_page, "f:2: ", "--encoding windows-1252");
    expect_with(western, code_page, CLEAN);
    expect_with(western, bytes_of(TEXT_MARK "alice,100\nzo\xc3\xab,-5\n"), CLEAN);
    expect_with(western, bytes_of("a,1\nb,\x81\n"),
                "f:2: byte 0x81 is not windows-1252; name another --encoding");
}

Test(import_reading, a_mistake_is_refused_with_its_line_and_cause)
{
    static const char *const cases[][3] = {
        {"a,1\nb\n", "f:2: ", "\"b\" is not a key and a value with a comma"},
        {"Accounts\na,1\n", "f:1: ", "if this is a title"},
        {"a;1\nb;2\nc,3\n", "f:3: ", "with a semicolon"},
        {"key,value\n\"a\nb\",1\nc,1,000\n", "f:4: ", "3 cells, not 2"},
        {"id;name;balance\n1;a;5\n", "f:1: ", "--key-from and --value-from"},
        {"key,value\na,1\n" TEXT_MARK "key,value\r\nb,2\n", "f:3: ", "repeats the header"},
        {"key,value,Key\n", "f:1: ", "two columns are named \"key\""},
        {"a,1\n,2\n", "f:2: ", "the key is empty"},
        {"a,1\nb,5\" disk\n", "f:2: ", "a quote is out of place"},
        {"a,1\nb,\"x\nc,2\n", "f:2: ", "never closed"},
        {"a,\"x\nb,\"y\"\n", "f:1: ", "goes wrong on line 2"},
        {"a,1\nb,\xc3", "f:2: ", "not UTF-8"},
        {"PK\3\4...", "f:1: ", "workbook"},
        {"\x1f\x8b\x08", "f:1: ", "gzip"},
        {"[{\"key\":\"a\",\"value\":1}]", "f:1: ", "jq -c"},
        {"{\n  \"key\": \"a\"\n}\n", "f:1: ", "each row on one line"},
        {"{\"key\":\"a\",\"value\":1}\n{\"key\":\"b\",\"val", "f:2: ", "not one JSON object"},
        {"{\"key\":\"a\"}", "f:1: ", "no \"value\""},
        {"{\"key\":\"a\",\"key\":\"b\",\"value\":1}", "f:1: ", "duplicate"},
        {"{\"key\":\"a\",\"Key\":\"b\",\"value\":1}", "f:1: ", "two members"},
        {"{\"key\":\"a\",\"value\":null}", "f:1: ", "is null"},
        {"{\"key\":\"a\",\"value\":1.10}", "f:1: ", "write it as a string"},
        {"{\"key\":\"a\",\"value\":99999999999999999999}", "f:1: ", "too big"},
        {"{\"key\":\"a\",\"value\":{\"hex\":\"abc\"}}", "f:1: ", "digit pairs"},
        {"{\"key\":\"a\",\"value\":{\"hex\":\"zz\"}}", "f:1: ", "digit pairs"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect_refusal(bytes_of(cases[i][0]), cases[i][1], cases[i][2]);
    }
    expect_refusal(LITERAL("a,1\nb,\0\n"), "f:2: ", "NUL");
}

static void expect_limit(const char *start, const char *piece, size_t times, const char *cause)
{
    struct buffer file = {0};
    buffer_printf(&file, "key,value\n%s", start);
    append_repeated(&file, piece, times);
    buffer_printf(&file, ",\n");
    expect_refusal(buffer_bytes(&file), "f:2: ", cause);
    buffer_free(&file);
}

Test(import_reading, each_limit_is_named)
{
    static const char sixteen[] = "0123456789abcdef";
    expect_limit("", "k", LIMIT_KEY_BYTES + 1, "the key is 401 bytes");
    expect_limit("k,v", sixteen, LIMIT_VALUE_BYTES / 16, "the value is 1048577 bytes");
    expect_limit("k,", sixteen, LIMIT_IMPORT_ROW_BYTES / 16, "line is longer than the limit");
    expect_limit("k,\"", "0123456789abcde\n", LIMIT_IMPORT_ROW_BYTES / 16, "quotes are closed");
    expect_limit("k", ",", LIMIT_IMPORT_COLUMNS, "more than 16384 cells");
}

/* The padding moves a four-byte character and a CRLF across the edge of the first read. */
Test(import_reading, a_character_or_a_line_end_may_straddle_two_reads)
{
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "GB18030"};
    for (size_t i = 0; i < 8 * COUNT_OF(encodings); i++) {
        const char *encoding = encodings[i / 8];
        struct buffer text = {0};
        struct buffer file = {0};
        struct buffer out = {0};
        buffer_printf(&text, "a,");
        append_repeated(&text, "x", 64 * KIB / (i / 8 == 1 ? 2 : 1) - 2 - i % 8);
        buffer_printf(&text, "\xf0\x9f\x98\x80\r\n");
        append_encoded(&file, buffer_bytes(&text), encoding);
        append_encoded(&file, bytes_of("b, 2"), encoding);
        read_all(buffer_bytes(&file), (struct wishes){.encoding = i / 8 == 2 ? encoding : NULL},
                 &out);
        cr_expect(strstr(buffer_string(&out), "x\xf0\x9f\x98\x80|b=2|dropped spaces around a cell "
                                              "in 1 row, first on line 2") != NULL,
                  "case %zu", i);
        buffer_free(&text);
        buffer_free(&file);
        buffer_free(&out);
    }
}
