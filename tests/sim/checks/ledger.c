#include "tests/sim/checks/ledger.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "tests/sim/world/sim.h"

#include <inttypes.h>

enum {
    TAG_FIELD = 63,
    MSGPACK_FIXMAP = 0x80,
    MSGPACK_FIXMAP_FULL = 0x8f,
};

void ledger_encode_tagged(const struct statement *statement, uint64_t tag, struct buffer *out)
{
    size_t begin = out->size;
    statement_encode(statement, out);
    INVARIANT(out->data[begin] >= MSGPACK_FIXMAP && out->data[begin] < MSGPACK_FIXMAP_FULL);
    out->data[begin]++;
    pack_unsigned(out, TAG_FIELD);
    pack_unsigned(out, tag);
}

/* Takes a statement. Returns 0 for one that the coordinator has made or rewritten. */
static uint64_t take_tag(struct bytes *statements)
{
    size_t count = 0;
    uint64_t key = 0;
    uint64_t tag = 0;
    struct bytes skipped;
    bool readable = unpack_map(statements, &count);
    for (; readable && count > 0 && unpack_unsigned(statements, &key); count--) {
        readable =
            key == TAG_FIELD ? unpack_unsigned(statements, &tag) : unpack_any(statements, &skipped);
    }
    return tag;
}

static uint64_t read_tag(struct bytes statements)
{
    size_t count = 0;
    uint64_t tag = 0;
    for (unpack_array(&statements, &count); count > 0 && tag == 0; count--) {
        tag = take_tag(&statements);
    }
    return tag;
}

const struct fate *ledger_find_tag(const struct ledger *ledger, uint64_t tag)
{
    struct fate *fate = NULL;
    HASH_FIND(hh_tag, ledger->by_tag, &tag, sizeof tag, fate);
    return fate;
}

const struct fate *ledger_find_id(const struct ledger *ledger, struct bytes id)
{
    struct fate *fate = NULL;
    HASH_FIND(hh_id, ledger->by_id, id.data, (unsigned)id.size, fate);
    return fate;
}

static struct fate *fate_of(struct node *node, struct txid txid)
{
    struct ledger *ledger = &node->sim->ledger;
    struct fate *fate = NULL;
    HASH_FIND(hh, ledger->by_txid, &txid, sizeof txid, fate);
    if (fate == NULL) {
        fate = memory_zeroed(1, sizeof *fate);
        fate->txid = txid;
        HASH_ADD(hh, ledger->by_txid, txid, sizeof txid, fate);
    }
    return fate;
}

void ledger_free(struct ledger *ledger)
{
    struct fate *fate = ledger->by_txid;
    HASH_CLEAR(hh_id, ledger->by_id);
    HASH_CLEAR(hh_tag, ledger->by_tag);
    HASH_CLEAR(hh, ledger->by_txid);
    while (fate != NULL) {
        struct fate *next = fate->hh.next;
        buffer_free(&fate->id);
        free(fate);
        fate = next;
    }
}

static uint64_t bit_of(const struct node *node)
{
    return UINT64_C(1) << node->index;
}

static void require(bool holds, const struct node *node, const struct fate *fate, const char *fault)
{
    if (!holds) {
        sim_violation(node->sim, "transaction %" PRIu64 ".%" PRIu64 ": %s %s", fate->txid.epoch,
                      fate->txid.sequence, node->label, fault);
    }
}

static void note_abort(struct node *node, struct fate *fate)
{
    require(!fate->committed, node, fate, "aborts it, but it has committed");
    fate->aborted_by = fate->aborted_by != NULL ? fate->aborted_by : node->label;
}

static void note_commit(struct node *node, struct fate *fate)
{
    require(fate->aborted_by == NULL, node, fate, "commits it, but it has been aborted");
    fate->committed = true;
}

static void note_id(struct node *node, struct fate *fate, struct bytes id)
{
    struct ledger *ledger = &node->sim->ledger;
    const struct fate *owner = ledger_find_id(ledger, id);
    if (owner == NULL) {
        buffer_assign(&fate->id, id);
        HASH_ADD_KEYPTR(hh_id, ledger->by_id, fate->id.data, (unsigned)id.size, fate);
    } else if (owner != fate && !ledger->ids_expire) {
        sim_violation(node->sim, "the id %s commits twice", escape_show(id).text);
    }
}

static void see_work(struct node *node, struct fate *fate, const struct message *work)
{
    require(fate->run == 0 || fate->run == node->tap.run, node, fate,
            "uses the txid of an earlier run again");
    fate->run = node->tap.run;
    fate->one_phase |= work->end == END_COMMIT;
    if (fate->tag == 0 && (fate->tag = read_tag(work->statements)) != 0) {
        struct ledger *ledger = &node->sim->ledger;
        require(ledger_find_tag(ledger, fate->tag) == NULL, node, fate, "runs a request twice");
        HASH_ADD(hh_tag, ledger->by_tag, tag, sizeof fate->tag, fate);
    }
}

static void see_vote(struct node *node, struct fate *fate, const struct message *vote)
{
    /* "Running" promises nothing. It may have been waiting to leave when the question came. */
    bool promises = vote->outcome != OUTCOME_ABORTED && vote->outcome != OUTCOME_RUNNING;
    require(!promises || (fate->renounced & bit_of(node)) == 0, node, fate,
            "goes on with it, though it has told another that it aborted");
    if (vote->outcome == OUTCOME_PREPARED) {
        require((fate->prepared & bit_of(node)) != 0, node, fate,
                "votes yes before its PREPARE is durable");
    } else if (vote->outcome == OUTCOME_COMMITTED) {
        require(fate->committed, node, fate, "reports a commit before it is durable");
    } else if (vote->outcome == OUTCOME_READ_ONLY) {
        require((fate->wrote & bit_of(node)) == 0, node, fate, "votes read-only, but wrote");
    } else if (vote->outcome == OUTCOME_ABORTED) {
        note_abort(node, fate);
    }
}

static void see_result(struct node *node, struct fate *fate, const struct message *result)
{
    if (result->outcome == OUTCOME_ABORTED) {
        note_abort(node, fate);
    } else if (result->outcome == OUTCOME_COMMITTED && fate->wrote == 0 && !result->duplicate) {
        note_commit(node, fate);
    } else if (result->outcome == OUTCOME_COMMITTED) {
        require(fate->committed, node, fate,
                "tells the client \"committed\" before that is durable");
    }
}

static void see_tell(struct node *node, struct bytes txids, struct bytes answers)
{
    size_t count = 0;
    unpack_array(&txids, &count);
    unpack_array(&answers, &count);
    struct txid txid;
    for (uint64_t answer = 0; txid_unpack(&txids, &txid) && unpack_unsigned(&answers, &answer);) {
        struct fate *fate = fate_of(node, txid);
        if (answer == OUTCOME_ABORTED) {
            note_abort(node, fate);
            fate->renounced |= bit_of(node);
        } else if (answer == OUTCOME_COMMITTED) {
            require(fate->committed, node, fate, "tells another \"committed\", with no decision");
        }
    }
}

void ledger_sent(struct node *node, const struct message *message)
{
    if (message->type == MESSAGE_TELL) {
        see_tell(node, message->txids, message->results);
    }
    if (message->txid.epoch == 0) {
        return;
    }
    struct fate *fate = fate_of(node, message->txid);
    if (message->type == MESSAGE_WORK) {
        see_work(node, fate, message);
    } else if (message->type == MESSAGE_VOTE) {
        see_vote(node, fate, message);
    } else if (message->type == MESSAGE_RESULT) {
        see_result(node, fate, message);
    } else if (message->type == MESSAGE_COMMIT) {
        require(fate->committed, node, fate, "sends COMMIT before the decision is durable");
    } else if (message->type == MESSAGE_ABORT && !fate->one_phase) {
        note_abort(node, fate);
    } else if (message->type == MESSAGE_ACK) {
        require(((fate->applied | fate->overruled) & bit_of(node)) != 0, node, fate,
                "acknowledges before its COMMIT is durable");
    }
}

static void see_coordinator_record(struct node *node, const struct fate *fate, uint64_t type)
{
    if (type == RECORD_COMMIT) {
        require((fate->wrote & ~fate->prepared) == 0, node, fate,
                "decides to commit, but a participant that wrote has not prepared");
    } else if (type == RECORD_END) {
        require((fate->wrote & ~fate->applied & ~fate->overruled) == 0, node, fate,
                "forgets it, but a participant has not committed durably");
    }
}

void ledger_logged(struct node *node, const struct record *record)
{
    if (record->txid.epoch == 0) {
        return;
    }
    struct fate *fate = fate_of(node, record->txid);
    if (node->coordinator) {
        see_coordinator_record(node, fate, record->type);
    } else if (record->type == RECORD_HEURISTIC || (fate->overruled & bit_of(node)) != 0) {
        fate->overruled |= bit_of(node);
    } else if (record->type == RECORD_UPDATE) {
        require(!fate->committed, node, fate, "writes for it after its commit");
        fate->wrote |= bit_of(node);
    } else if (record->type == RECORD_COMMIT) {
        require(fate->committed || fate->one_phase, node, fate, "commits it with no decision");
    } else if (record->type == RECORD_ABORT) {
        note_abort(node, fate);
    }
}

void ledger_durable(struct node *node, const struct record *record)
{
    if (record->type == RECORD_PREPARE) {
        fate_of(node, record->txid)->prepared |= bit_of(node);
    } else if (record->type == RECORD_COMMIT) {
        struct fate *fate = fate_of(node, record->txid);
        if (node->coordinator || fate->one_phase) {
            note_commit(node, fate);
        }
        if (record->id.data != NULL) {
            note_id(node, fate, record->id);
        }
        fate->applied |= node->coordinator ? 0 : bit_of(node);
    }
}

void ledger_check_complete(struct sim *sim)
{
    for (const struct fate *fate = sim->ledger.by_txid; fate != NULL; fate = fate->hh.next) {
        uint64_t missing = fate->committed ? fate->wrote & ~fate->applied & ~fate->overruled : 0;
        if (missing != 0) {
            require(false, &sim->nodes[__builtin_ctzll(missing)], fate,
                    "never commits it, though it has committed");
        }
    }
}
