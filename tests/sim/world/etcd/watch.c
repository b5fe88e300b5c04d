#include "tests/sim/world/etcd/watch.h"

#include "coordinator/store/etcd/keys.h"
#include "tests/sim/world/sim.h"

static bool is_in(const struct model_key *key, const char *folder)
{
    uint64_t number = 0;
    return keys_number(buffer_bytes(&key->name), folder, &number);
}

static bool is_named(const struct model_key *key, const char *name)
{
    return bytes_equal(buffer_bytes(&key->name), bytes_of(name));
}

static void see_commits(struct node *writer, struct bytes records)
{
    while (records.size > 0) {
        struct record record = tap_take_record(writer, &records);
        story_record(writer, &record);
        ledger_logged(writer, &record);
        ledger_durable(writer, &record);
    }
}

static void see_page(struct node *writer, struct bytes before, struct bytes after)
{
    if (after.size < before.size || !bytes_equal(before, bytes_at(after.data, before.size))) {
        sim_violation(writer->sim, "%s writes over client ids in etcd", writer->label);
    }
    see_commits(writer, bytes_at(after.data + before.size, after.size - before.size));
}

static void see_claim(struct node *writer)
{
    struct sim *sim = writer->sim;
    STORY(sim, "%s claims the lead", writer->label);
    paths_note_if(&sim->paths, PATH_FAILOVER, sim->claimant != NULL && sim->claimant != writer);
    sim->claimant = writer;
}

/* All zeroes for an empty value. */
static struct etcd_head read_head(const struct node *writer, struct bytes value)
{
    struct etcd_head head;
    struct error error;
    if (!keys_decode_head(value.size > 0 ? &(struct kv_row){.value = value} : NULL, &head, NULL,
                          &error)) {
        sim_violation(writer->sim, "%s writes a bad head: %s", writer->label, error.text);
    }
    return head;
}

/* A move begins by deleting what an earlier try has left, and the log still has all of that. */
static bool is_moving(const struct node *writer)
{
    const struct model_key *key = model_find(&writer->sim->etcd, bytes_of(ETCD_HEAD));
    return key != NULL && read_head(writer, buffer_bytes(&key->value)).moving;
}

static void see_head(struct node *writer, struct etcd_head before, struct etcd_head after)
{
    struct sim *sim = writer->sim;
    if (sim->claimant != writer || model_find(&sim->etcd, bytes_of(ETCD_LEADER)) == NULL) {
        sim_violation(sim, "a write of %s takes effect, though it has lost the lead",
                      writer->label);
    }
    if (after.position <= before.position && !after.moving) {
        sim_violation(sim, "a write of %s takes effect twice, or out of order", writer->label);
    }
}

void watch_put(struct node *writer, const struct model_key *key, struct bytes value)
{
    story_absorb(writer->sim, value);
    if (is_in(key, ETCD_DECISIONS)) {
        see_commits(writer, value);
    } else if (is_in(key, ETCD_IDS)) {
        see_page(writer, buffer_bytes(&key->value), value);
    } else if (is_named(key, ETCD_LEADER)) {
        see_claim(writer);
    } else if (is_named(key, ETCD_HEAD)) {
        see_head(writer, read_head(writer, buffer_bytes(&key->value)), read_head(writer, value));
    } else if (is_named(key, ETCD_RUNS)) {
        while (value.size > 0) {
            struct record start = tap_take_record(writer, &value);
            tap_see_start(&writer->tap, &start);
        }
    }
}

void watch_delete(struct node *writer, const struct model_key *key)
{
    struct sim *sim = writer->sim;
    if (is_moving(writer)) {
        return;
    }
    if (is_in(key, ETCD_DECISIONS)) {
        for (struct bytes records = buffer_bytes(&key->value); records.size > 0;) {
            struct record end = {.type = RECORD_END,
                                 .txid = tap_take_record(writer, &records).txid};
            story_record(writer, &end);
            ledger_logged(writer, &end);
        }
    } else if (!is_in(key, ETCD_IDS) || !sim->ledger.ids_expire) {
        sim_violation(sim, "%s deletes %.*s from etcd", writer->label,
                      BYTES_ARGS(buffer_bytes(&key->name)));
    }
}
