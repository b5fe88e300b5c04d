/* Keys in the cluster file, and the files of secret keys. */
#include "common/base/memory.h"
#include "common/config/cluster.h"

#include <criterion/criterion.h>

TestSuite(keys, .timeout = 120);

/* Alice's pair in RFC 7748, section 6.1. */
#define SECRET "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"
#define PUBLIC "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"

#define MOST "000000000000000000000000000000000000000000000000000000000000000"
#define KEY(last) "public_key = " MOST last "\n"
#define C1 "[coordinator c1]\naddress = h:1\n"
#define P1 "[participant p1]\naddress = h:2\n"
#define NODES C1 KEY("1") P1 KEY("2")

Test(keys, a_key_has_the_role_of_its_section_in_any_letter_case)
{
    struct error error;
    struct cluster *cluster = cluster_parse(
        bytes_of("[Operator p1]\n" KEY("A") NODES "[client p1]\nPUBLIC_KEY: " MOST "b # new\r\n"),
        "f", &error);
    cr_assert_not_null(cluster, "%s", error.text);
    cr_expect_str_eq(cluster->participants[0].public_key.text, MOST "2");
    cr_expect_eq(keyring_find(&cluster->keyring, MOST "1")->role, KEY_NODE);
    cr_expect_eq(keyring_find(&cluster->keyring, MOST "a")->role, KEY_OPERATOR);
    cr_expect_eq(keyring_find(&cluster->keyring, MOST "b")->role, KEY_CLIENT);
    cr_expect_null(keyring_find(&cluster->keyring, MOST "c"));
    cr_expect_null(keyring_find(&cluster->keyring, ""));
    cluster_free(cluster);
}

Test(keys, a_file_that_would_leave_a_door_open_or_a_role_unclear_is_refused)
{
    static const char *const cases[][2] = {
        {C1 KEY("1") P1, "f:4:2: p1 has no public_key"},
        {C1 P1 "[client a]\n" KEY("3"), "f:1:2: c1 has no public_key"},
        {NODES "[client a]\n" KEY("1"),
         "f:7:2: this section has the same public_key as the one on line 1"},
        {NODES "[client a]\n" KEY("a") "[operator b]\n" KEY("A"), "same public_key"},
        {NODES "[client a]\n" KEY("3") "[client a]\n" KEY("4"), "same name as the one on line 7"},
        {NODES "[client a]\n", "[client a] has no public_key"},
        {NODES "[client]\n" KEY("3"), "has no name"},
        {NODES "[client a/b]\n" KEY("3"), "f:7:9: "},
        {NODES "[client a]\n" KEY(""), "f:8:14: the key has 63 characters"},
        {NODES "[client a]\n" KEY("12"), "the key has 65 characters"},
        {NODES "[client a]\n" KEY("g"), "character 64 of the key is not a hex digit"},
        {NODES "[client a]\npublic_key = vow-secret-1:" SECRET, "this is a secret key"},
        {NODES "[client a]\nvow-secret-1:" SECRET, "unknown key"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        cr_assert_null(cluster_parse(bytes_of(cases[i][0]), "f", &error), "case %zu", i);
        cr_expect_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
        cr_expect_null(strstr(error.text, SECRET), "%s", error.text);
    }
}

Test(keys, a_secret_key_gives_its_public_key_however_its_file_is_laid_out)
{
    static const char *const texts[] = {
        "vow-secret-1:" SECRET,
        "# a comment\n\n  VOW-SECRET-1:" SECRET " \t\r\n\n# another\n",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct key_pair pair;
        struct error error;
        cr_assert(key_parse_secret(bytes_of(texts[i]), &pair, &error), "%s", error.text);
        cr_expect_str_eq(pair.public_key.text, PUBLIC);
        struct buffer line = {0};
        key_format_secret(&pair, &line);
        cr_expect_str_eq(buffer_string(&line), "vow-secret-1:" SECRET "\n");
        buffer_free(&line);
    }
}

Test(keys, a_bad_secret_key_is_refused_and_not_repeated)
{
    static const char *const cases[][2] = {
        {"", "not a secret key"},
        {PUBLIC, "not a secret key"},
        {"vow-secret-" SECRET, "not a secret key"},
        {"vow-secret-1:", "has 0 characters"},
        {"vow-secret-2:" SECRET, "in format 2"},
        {"vow-secret-1:" SECRET "0", "has 65 characters"},
        {"vow-secret-1:" SECRET "\nvow-secret-1:" SECRET, "another line follows"},
    };
    struct key_pair pair;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cr_assert_not(key_parse_secret(bytes_of(cases[i][0]), &pair, &error), "case %zu", i);
        cr_expect_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
        cr_expect_null(strstr(error.text, SECRET));
    }
    cr_assert_not(key_load("vow-secret-1:" SECRET, &pair, &error));
    cr_expect_null(strstr(error.text, SECRET));
}
