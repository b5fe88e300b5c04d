#include "common/config/address.h"
#include "tests/unit/common/expect.h"

TestSuite(config_address, .timeout = 120);

static struct address parsed(const char *text)
{
    struct address address;
    struct error error;
    cr_assert(address_parse(bytes_of(text), &address, &error), "%s", error.text);
    return address;
}

Test(config_address, each_form_of_host_is_read_and_shown_as_written)
{
    const struct {
        const char *text;
        const char *host;
        uint16_t port;
        bool numeric;
    } cases[] = {
        {"127.0.0.1:7400", "127.0.0.1", 7400, true},
        {"0.0.0.0:1", "0.0.0.0", 1, true},
        {"[::1]:65535", "::1", 65535, true},
        {"vow_p1_1:80", "vow_p1_1", 80, false},
        {"DB-2.example.:80", "DB-2.example.", 80, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct address address = parsed(cases[i].text);
        expect_text(address.host, cases[i].host);
        cr_expect_eq(address.port, cases[i].port);
        cr_expect_eq(address_is_numeric(&address), cases[i].numeric);
        expect_text(address_show(&address).text, cases[i].text);
    }
}

static void expect_no_address(struct bytes text, const char *advice)
{
    struct address address = {.port = 9};
    struct error error;
    cr_assert_not(address_parse(text, &address, &error), "%s", escape_show(text).text);
    expect_mention(error.text, advice);
    cr_expect_eq(address.port, 9);
}

Test(config_address, a_bad_address_is_refused_with_its_remedy)
{
    const char *const cases[][2] = {
        {"", "write HOST:PORT"},
        {"host", "\"host\" is not an address; write HOST:PORT"},
        {":7400", "write HOST:PORT"},
        {"[::1]", "write HOST:PORT"},
        {"tcp://host:1", "without a scheme"},
        {"host:", "from 1 to 65535"},
        {"host:0", "from 1 to 65535"},
        {"host:65536", "from 1 to 65535"},
        {"host:+1", "from 1 to 65535"},
        {"host:http", "from 1 to 65535"},
        {"::1:7400", "in brackets"},
        {"[::1:7400", "in brackets"},
        {"[]:1", "must hold an IPv6 address"},
        {"[127.0.0.1]:1", "must hold an IPv6 address"},
        {"[::g]:1", "must hold an IPv6 address"},
        {"127.1:1", "four numbers"},
        {"127.0.0.256:1", "four numbers"},
        {"127.0.0.010:1", "four numbers"},
        {"a b:1", "a host name is"},
        {"a;b:1", "a host name is"},
        {"a..b:1", "a host name is"},
        {".a:1", "a host name is"},
        {"\x1b:1", "\"\\x1b:1\""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect_no_address(bytes_of(cases[i][0]), cases[i][1]);
    }
    expect_no_address(LITERAL("a\0b:1"), "a host name is");
    expect_no_address((struct bytes){0}, "write HOST:PORT");
}

Test(config_address, a_host_name_is_at_most_253_bytes)
{
    struct buffer text = {0};
    append_repeated(&text, "h", 254);
    buffer_printf(&text, ":65535");
    expect_no_address(buffer_bytes(&text), "at most 253 bytes");
    const struct address longest = parsed(buffer_string(&text) + 1);
    expect_text(address_show(&longest).text, buffer_string(&text) + 1);
    buffer_free(&text);
}

Test(config_address, loopback_resolves_to_a_numeric_endpoint_with_ipv4_first)
{
    const char *const cases[][2] = {
        {"127.0.0.1:7400", "tcp://127.0.0.1:7400"},
        {"localhost:1", "tcp://127.0.0.1:1"},
        {"[0:0::1]:2", "tcp://[::1]:2"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct address address = parsed(cases[i][0]);
        struct address_text endpoint;
        struct error error;
        cr_assert(address_resolve(&address, &endpoint, &error), "%s", error.text);
        expect_text(endpoint.text, cases[i][1]);
    }
}

static bool same(const char *a, const char *b)
{
    const struct address first = parsed(a);
    const struct address second = parsed(b);
    return address_equal(&first, &second);
}

Test(config_address, spellings_of_one_address_are_equal)
{
    cr_expect(same("Host:1", "hOST:01"));
    cr_expect(same("localhost:1", "127.0.0.1:1"));
    cr_expect(same("[::1]:1", "[0:0::0001]:1"));
    cr_expect_not(same("host:1", "host:2"));
    cr_expect_not(same("host:1", "host2:1"));
    cr_expect_not(same("127.0.0.1:1", "127.0.0.2:1"));
    cr_expect_not(same("0.0.0.1:1", "[::1]:1"));
}
