#include "tests/support/test_etcd.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <signal.h>

enum {
    MEMBERS_MAX = 3,
    POLL_MS = 100,
};

struct member {
    uint16_t client_port;
    uint16_t peer_port;
    struct test_run *run;
};

struct test_etcd {
    struct test_cluster *cluster;
    enum test_etcd_kind kind;
    size_t member_count;
    struct member members[MEMBERS_MAX];
};

/* etcd's gateway calls etcd with the server's certificate, so none is limited to one use. */
static const char make_certificates[] =
    "set -e; cd .vow; make() { name=$1; shift; "
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
    "-subj /CN=$name -keyout $name.pem.key -out $name.pem \"$@\"; }; "
    "make ca; make stranger; for name in server client; do "
    "make $name -CA ca.pem -CAkey ca.pem.key -addext subjectAltName=IP:127.0.0.1; done";

uint16_t test_etcd_port(const struct test_etcd *etcd, size_t member)
{
    return etcd->members[member].client_port;
}

const char *test_etcd_url(const struct test_etcd *etcd, size_t member)
{
    return test_text(etcd->cluster, "%s://127.0.0.1:%u",
                     etcd->kind == TEST_ETCD_TLS ? "https" : "http", test_etcd_port(etcd, member));
}

static const char *peer_url(const struct test_etcd *etcd, size_t member)
{
    return test_text(etcd->cluster, "http://127.0.0.1:%u", etcd->members[member].peer_port);
}

static const char *named_peer(const struct test_etcd *etcd, size_t member)
{
    return test_text(etcd->cluster, "m%zu=%s", member, peer_url(etcd, member));
}

static const char *list_of(const struct test_etcd *etcd,
                           const char *(*item)(const struct test_etcd *, size_t))
{
    const char *list = item(etcd, 0);
    for (size_t i = 1; i < etcd->member_count; i++) {
        list = test_text(etcd->cluster, "%s,%s", list, item(etcd, i));
    }
    return list;
}

const char *test_etcd_urls(const struct test_etcd *etcd)
{
    return list_of(etcd, test_etcd_url);
}

/* A lone member would wait out an election before it serves. Leases are still 2 seconds. */
void test_etcd_start(struct test_etcd *etcd, size_t member)
{
    const char *url = test_etcd_url(etcd, member);
    const char *peer = peer_url(etcd, member);
    const char *script = test_text(
        etcd->cluster,
        "exec etcd --name m%zu --data-dir etcd-%zu --listen-client-urls %s "
        "--advertise-client-urls %s --listen-peer-urls %s --initial-advertise-peer-urls %s "
        "--initial-cluster %s %s %s >>etcd-%zu.log 2>&1",
        member, member, url, url, peer, peer, list_of(etcd, named_peer),
        etcd->member_count == 1 ? "--heartbeat-interval 10 --election-timeout 50" : "",
        etcd->kind == TEST_ETCD_TLS ? "--client-cert-auth --trusted-ca-file .vow/ca.pem "
                                      "--cert-file .vow/server.pem --key-file .vow/server.pem.key"
                                    : "",
        member);
    cr_assert_null(etcd->members[member].run, "member %zu is running already", member);
    etcd->members[member].run =
        test_run_start(etcd->cluster, bytes_of(""), TEST_WORDS("/bin/sh", "-c", script));
}

void test_etcd_kill(struct test_etcd *etcd, size_t member)
{
    struct test_run *run = etcd->members[member].run;
    cr_assert(run != NULL && kill(run->pid, SIGKILL) == 0);
    TEST_EXPECT_EXIT(test_run_wait(run), 128 + SIGKILL);
    etcd->members[member].run = NULL;
}

void test_etcd_freeze(struct test_etcd *etcd, size_t member)
{
    const struct test_run *run = etcd->members[member].run;
    cr_assert(run != NULL && kill(run->pid, SIGSTOP) == 0);
}

static const char *in_setting(struct test_etcd *etcd, const char *script)
{
    return test_text(etcd->cluster,
                     "export ETCDCTL_API=3 ETCDCTL_ENDPOINTS=%s %s; "
                     "KEYS=vow/$(sed -n 's/^name = //p' .vow/cluster.ini)/; %s",
                     test_etcd_urls(etcd),
                     etcd->kind == TEST_ETCD_TLS
                         ? "ETCDCTL_CACERT=.vow/ca.pem ETCDCTL_CERT=.vow/client.pem "
                           "ETCDCTL_KEY=.vow/client.pem.key"
                         : "",
                     script);
}

const struct test_run *test_etcd_script(struct test_etcd *etcd, const char *script)
{
    return test_script(etcd->cluster, in_setting(etcd, script));
}

const char *test_etcd_output(struct test_etcd *etcd, const char *script)
{
    return test_script_output(etcd->cluster, in_setting(etcd, script));
}

void test_etcd_await(struct test_etcd *etcd, const char *script)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS);
    for (const struct test_run *run; (run = test_etcd_script(etcd, script))->exit_status != 0;) {
        cr_assert(pause_before(deadline_us, POLL_MS), "`%s` still fails in %s:\n%s%s", script,
                  test_cluster_path(etcd->cluster, "."), run->out, run->err);
    }
}

size_t test_etcd_leader(struct test_etcd *etcd)
{
    test_etcd_await(etcd, "etcdctl endpoint status | cut -d, -f1,5 | grep true >etcd-leader");
    const char *line = test_cluster_read(etcd->cluster, "etcd-leader");
    size_t member = 0;
    while (strstr(line, test_etcd_url(etcd, member)) == NULL) {
        cr_assert_lt(++member, etcd->member_count, "no member is %s", line);
    }
    return member;
}

struct test_etcd *test_etcd_add(struct test_cluster *cluster, size_t member_count,
                                enum test_etcd_kind kind)
{
    cr_assert(member_count > 0 && member_count <= MEMBERS_MAX);
    test_script_output(cluster, "command -v etcd && command -v etcdctl");
    struct test_etcd *etcd = test_cluster_keep(cluster, memory_alloc(sizeof *etcd), free);
    *etcd = (struct test_etcd){cluster, kind, .member_count = member_count};
    if (kind == TEST_ETCD_TLS) {
        test_script_output(cluster, make_certificates);
    }
    for (size_t i = 0; i < member_count; i++) {
        etcd->members[i] =
            (struct member){test_cluster_port(cluster), test_cluster_port(cluster), NULL};
    }
    for (size_t i = 0; i < member_count; i++) {
        test_etcd_start(etcd, i);
    }
    /* etcdctl would wait a second after a refused connection. */
    test_etcd_await(etcd, test_text(cluster,
                                    "test $(grep -l 'serving.* client requests' etcd-?.log | "
                                    "wc -l) = %zu",
                                    member_count));
    return etcd;
}

void test_etcd_adopt(struct test_cluster *cluster, const char *urls)
{
    const char *header = "[coordinator c2]\n";
    if (strstr(test_cluster_read(cluster, ".vow/cluster.ini"), "public_key") != NULL) {
        header = test_script_output(cluster, "vow keygen coordinator c2 --dir .vow");
    }
    test_cluster_edit(cluster, "[cluster]\n", test_text(cluster, "[cluster]\netcd = %s\n", urls));
    test_cluster_edit(cluster, "[participant p1]\n",
                      test_text(cluster, "%saddress = 127.0.0.1:%u\n\n[participant p1]\n", header,
                                test_cluster_port(cluster)));
    test_cluster_reload(cluster);
}

struct test_etcd *test_etcd_run(struct test_cluster *cluster)
{
    struct test_etcd *etcd = test_etcd_add(cluster, 1, TEST_ETCD_PLAIN);
    test_etcd_adopt(cluster, test_etcd_urls(etcd));
    test_cluster_run(cluster);
    return etcd;
}

const char *test_leader(struct test_cluster *cluster)
{
    const struct test_run *run =
        TEST_CHORE(cluster, "status", "--wait", "--json", "--timeout=30000");
    TEST_EXPECT_EXIT(run, 0);
    const json_t *first = json_array_get(json_object_get(run->json, "nodes"), 0);
    return json_is_true(json_object_get(first, "leading")) ? "c1" : "c2";
}

const char *test_other_coordinator(const char *name)
{
    return strcmp(name, "c1") == 0 ? "c2" : "c1";
}
