/* The cluster-file parser. An error names a place. A file that is accepted gives a layout that
 * survives the trip to a peer, with every key in the same place. */
#include "common/config/cluster.h"
#include "tests/fuzz/fuzz.h"

static void check_placement(const struct layout *ours, const struct layout *theirs,
                            struct bytes table)
{
    struct bytes key = bytes_of("key");
    int holder = layout_place(ours, table, key);
    INVARIANT((layout_shards(ours, table) >> holder & 1) != 0);
    INVARIANT(strcmp(ours->names[holder], theirs->names[layout_place(theirs, table, key)]) == 0);
}

static void check_layout(const struct layout *ours)
{
    struct error error;
    struct buffer text = {0};
    struct layout theirs;
    layout_format(ours, &text);
    fuzz_expect_success(layout_parse(buffer_bytes(&text), &theirs, &error), &error);
    INVARIANT(layout_fingerprint(ours) == layout_fingerprint(&theirs));
    check_placement(ours, &theirs, bytes_of("unlisted"));
    for (size_t i = 0; i < ours->table_count; i++) {
        check_placement(ours, &theirs, bytes_of(ours->tables[i].name));
    }
    layout_free(&theirs);
    buffer_free(&text);
}

void fuzz_one(struct bytes input)
{
    struct error error;
    struct cluster *cluster = cluster_parse(input, FUZZ_ORIGIN, &error);
    if (cluster == NULL) {
        fuzz_expect_place(&error, input);
        return;
    }
    INVARIANT(cluster->coordinators[0].name[0] != '\0' && cluster->layout.participant_count > 0);
    INVARIANT(cluster->coordinator_count == 1 || cluster_has_etcd(cluster));
    check_layout(&cluster->layout);
    cluster_free(cluster);
}

void fuzz_plant_seeds(void)
{
    static const char file[] = "[cluster]\nname = demo\n# why\nfaults = on\nlock_timeout_ms = 50\n"
                               "deadlock = wait-die\nconcurrency = 2pl\nupdates = deferred\n\n"
                               "[coordinator c1]\naddress = 127.0.0.1:7400\n"
                               "[participant p1]\r\naddress = [::1]:7401\r\n"
                               "[participant p2]\naddress = localhost:7402\n"
                               "[table accounts]\non = p1 p2\n[table *]\non = p2\n";
    fuzz_seed(bytes_of(file));
    fuzz_seed(bytes_of("[cluster]\netcd = https://a:1, https://b:1\netcd_ca = ca.pem\n"
                       "[coordinator c1]\naddress = h:1\n[coordinator c2]\naddress = h:2\n"
                       "[participant p1]\naddress = h:3\n"));

    struct buffer wide = {0};
    buffer_append(&wide, "\xff\xfe", 2);
    for (const char *letter = file; *letter != '\0'; letter++) {
        buffer_append(&wide, (char[]){*letter, 0}, 2);
    }
    fuzz_seed(buffer_bytes(&wide));
    buffer_free(&wide);
}
