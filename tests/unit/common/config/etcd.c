/* The cluster file's settings for etcd, and its further coordinators. */
#include "common/config/cluster.h"
#include "tests/unit/common/expect.h"

TestSuite(config_etcd, .timeout = 120);

#define NODES "\n[coordinator c1]\naddress = h:1\n[participant p1]\naddress = h:2\n"

static struct cluster *parse(const char *settings, struct error *error)
{
    struct buffer text = {0};
    buffer_printf(&text, "[cluster]\n%s" NODES, settings);
    struct cluster *cluster = cluster_parse(buffer_bytes(&text), "/etc/vow/c.ini", error);
    buffer_free(&text);
    return cluster;
}

Test(config_etcd, urls_are_made_plain_and_files_start_beside_the_cluster_file)
{
    struct error error;
    struct cluster *cluster = parse("name = shop\n"
                                    "etcd = HTTPS://a:1/, https://[::1]:2\thttps://10.0.0.1:3\n"
                                    "etcd_ca = ca.pem\netcd_cert = /c.pem\netcd_key = tls/k.pem\n"
                                    "[coordinator c0]\naddress = h:3",
                                    &error);
    cr_assert_not_null(cluster, "%s", error.text);
    cr_assert_eq(cluster->etcd.count, 3);
    expect_text(cluster->etcd.urls[0], "https://a:1");
    expect_text(cluster->etcd.urls[1], "https://[::1]:2");
    expect_text(cluster->etcd.urls[2], "https://10.0.0.1:3");
    expect_text(cluster->etcd_ca, "/etc/vow/ca.pem");
    expect_text(cluster->etcd_cert, "/c.pem");
    expect_text(cluster->etcd_key, "/etc/vow/tls/k.pem");
    cr_expect_eq(cluster->coordinator_count, 2);
    expect_text(cluster_issuer(cluster), "shop");
    cluster_free(cluster);
}

Test(config_etcd, a_mistake_is_refused_at_its_place)
{
    static const char *const cases[][2] = {
        {"etcd = a:1", "c.ini:2:8: write etcd's client URL as http://HOST:PORT"},
        {"etcd = http://a:1 unix://b:1", "c.ini:2:19: write etcd's client URL"},
        {"etcd = http://a", "c.ini:2:8: "},
        {"etcd = http://a:1/v3", "c.ini:2:8: the URL takes no user, password or path"},
        {"etcd = http://root:secret@a:1", "c.ini:2:8: the URL takes no user, password or path"},
        {"etcd = http://a:1 https://b:1", "c.ini:2:19: use https for every member or for none"},
        {"etcd = http://a:1 HTTP://a:1/", "c.ini:2:19: http://a:1 is in the list already"},
        {"etcd = ,", "c.ini:2:8: the list is empty"},
        {"etcd = http://a:1\netcd_ca = ca.pem", "c.ini:1:2: etcd_ca and etcd_cert are for TLS"},
        {"etcd_ca = ca.pem", "c.ini:1:2: etcd_ca and etcd_cert are for TLS"},
        {"etcd = https://a:1\netcd_cert = c.pem", "c.ini:1:2: etcd_cert and etcd_key go together"},
        {"etcd = https://a:1\netcd_key = k.pem", "c.ini:1:2: etcd_cert and etcd_key go together"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        cr_assert_null(parse(cases[i][0], &error), "accepted: %s", cases[i][0]);
        expect_mention(error.text, cases[i][1]);
        cr_expect_null(strstr(error.text, "secret"));
    }
}

/* `item` has two places for its number. */
static void expect_limit(const char *start, const char *item, int most, const char *refusal)
{
    struct buffer text = {0};
    struct error error;
    buffer_printf(&text, "%s", start);
    for (int count = 1; count <= most + 1; count++) {
        buffer_printf(&text, item, count, count);
        struct cluster *cluster = parse(buffer_string(&text), &error);
        cr_assert_eq(cluster != NULL, count <= most, "with %d", count);
        if (cluster != NULL) {
            cluster_free(cluster);
        }
    }
    expect_mention(error.text, refusal);
    buffer_free(&text);
}

Test(config_etcd, there_are_at_most_nine_urls_and_eight_coordinators)
{
    expect_limit("etcd =", " http://m%d:%d", 9, "at most 9 URLs");
    expect_limit("etcd = http://a:1", "\n[coordinator s%d]\naddress = s:%d", 7, "at most 8");
}
