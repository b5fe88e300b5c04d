/*        CONNECT, again and again        ACCEPT from the directory that we know
 *   closed --------------------------------------------------------------------> open
 *      ^------------------- silence, RESET, or a bad frame -----------------------'
 */
#include "coordinator/links.h"

#include "common/base/memory.h"
#include "coordinator/decision.h"
#include "coordinator/isolation/deadlock.h"
#include "coordinator/rounds.h"

#include <inttypes.h>

enum {
    CONNECT_WAIT_US = 50000,
    REFUSED_WAIT_US = 500000,
    CONGESTED_BYTES = LIMIT_COORDINATOR_REQUEST_BYTES,

    /* At its start the coordinator waits this long for every participant. If its directory is the
     * wrong one, it is then refused before it has changed anything on those that cannot tell. */
    START_WAIT_US = 400000,
};

static uint64_t silence_limit_us(const struct coordinator *self)
{
    return self->cluster->prepare_timeout_ms * US_PER_MS;
}

/* A handshake takes longer than a ping, and a short timeout must not keep cutting it off. */
static uint64_t next_redial_us(const struct coordinator *self)
{
    return self->now_us + (silence_limit_us(self) > US_PER_S ? silence_limit_us(self) : US_PER_S);
}

bool links_check_peers(const struct coordinator *self, const struct peers *peers,
                       struct error *error)
{
    const struct peer *peer = NULL;
    SLIST_FOREACH (peer, peers, link) {
        if (peer->written &&
            layout_find(&self->cluster->layout, bytes_of(peer->name)) == LAYOUT_NOBODY) {
            return error_set(error,
                             "the cluster file has no [participant %s], which may hold keys; put "
                             "it back, and leave it out of `on` lists if it is to get no more",
                             peer->name);
        }
    }
    return true;
}

void links_create(struct coordinator *self, struct peers *peers)
{
    self->links = memory_zeroed(participant_count(self), sizeof *self->links);
    for (size_t i = 0; i < participant_count(self); i++) {
        struct link *link = &self->links[i];
        link->peer = peers_get(peers, bytes_of(participant_name(self, i)));
        link->session = 1;
        link->redial_us = next_redial_us(self);
        channel_init(&link->channel, self->host, silence_limit_us(self));
        error_set(&link->problem, "%s does not answer at %s", link->peer->name,
                  address_show(&self->cluster->participants[i].address).text);
    }
}

void links_free(struct coordinator *self)
{
    for (size_t i = 0; self->links != NULL && i < participant_count(self); i++) {
        channel_close(&self->links[i].channel);
        buffer_free(&self->links[i].waits);
    }
    free(self->links);
    self->links = NULL;
    self->open_links = 0;
    self->vouchers = 0;
}

static void note_problem(struct coordinator *self, struct link *link, const struct error *problem)
{
    if (strcmp(problem->text, link->problem.text) != 0) {
        link->problem = *problem;
        host_log(self->host, "%s", problem->text);
    }
}

static void end_session(struct coordinator *self, uint64_t participant, const char *what_happened)
{
    struct link *link = &self->links[participant];
    struct error problem;
    error_set(&problem, "%s %s", link->peer->name, what_happened);
    note_problem(self, link, &problem);
    channel_close(&link->channel);
    buffer_free(&link->waits);
    self->open_links &= ~only(participant);
    link->session++;
    link->connect_us = self->now_us;
    link->redial_us = next_redial_us(self);
    rounds_on_session_end(self, participant);
}

static void send_connect(struct coordinator *self, uint64_t participant)
{
    struct link *link = &self->links[participant];
    struct buffer lineage = {0};
    struct buffer layout = {0};
    lineage_encode(self->lineage, &lineage);
    layout_format(&self->cluster->layout, &layout);
    channel_send_alone(
        self->host, participant,
        (struct session_name){.run = self->start.run, .session = link->session},
        (struct message){.type = MESSAGE_CONNECT,
                         .version = PROTOCOL_VERSION,
                         .cluster = bytes_of(self->cluster->name),
                         .name = bytes_of(self->name),
                         .to = bytes_of(link->peer->name),
                         .text = bytes_of(concurrency_name(self->cluster->concurrency)),
                         .priority = self->last_priority,
                         .commit_ts = self->last_timestamp,
                         .elected = cluster_has_etcd(self->cluster),
                         .lineage = buffer_bytes(&lineage),
                         .layout = buffer_bytes(&layout)});
    buffer_free(&lineage);
    buffer_free(&layout);
    link->connect_us = self->now_us + CONNECT_WAIT_US;
}

static void back_off(struct coordinator *self, struct link *link, const struct error *problem)
{
    note_problem(self, link, problem);
    link->session++;
    link->connect_us = self->now_us + REFUSED_WAIT_US;
    link->redial_us = link->connect_us + next_redial_us(self) - self->now_us;
}

static void open_session(struct coordinator *self, uint64_t participant,
                         const struct message *accept, const struct lineage *lineage)
{
    struct link *link = &self->links[participant];
    struct peer *peer = link->peer;
    link->seen = lineage_newest(lineage);
    peer_advance(peer, link->seen);
    if (peer->unlogged || peer->layout != self->layout) {
        peer->identity = lineage->identity;
        peer->layout = self->layout;
        self->store->ops->keep_peer(self->store, peer);
    }
    channel_open(&link->channel, participant, channel_name_in(accept), self->now_us);
    link->problem.text[0] = '\0';
    self->open_links |= only(participant);
    self->vouchers |= only(participant);
    self->horizon_due &= ~only(participant);
    self->horizon_due |= self->newest_snapshot_ts != 0 ? only(participant) : 0;
    self->parked_may_go = true;
    host_log(self->host, "%s is connected, in its epoch %" PRIu64, peer->name, link->seen.epoch);
    decision_on_session_open(self, participant);
}

static void on_accept(struct coordinator *self, uint64_t participant, const struct message *accept)
{
    struct link *link = &self->links[participant];
    struct lineage lineage;
    enum reason reason = REASON_VERSION;
    struct error problem;
    if (!lineage_decode(accept->lineage, &lineage)) {
        return;
    }
    if (accept->version < PROTOCOL_VERSION_OLDEST || accept->version > PROTOCOL_VERSION) {
        error_set(&problem, "%s speaks protocol version %" PRIu64 ", and %s speaks %d to %d",
                  link->peer->name, accept->version, self->name, PROTOCOL_VERSION_OLDEST,
                  PROTOCOL_VERSION);
    } else if (peer_recognise(link->peer, &lineage, self->name, &reason, &problem)) {
        open_session(self, participant, accept, &lineage);
    }
    if (!link->channel.open) {
        channel_send_alone(self->host, participant, channel_name_in(accept),
                           (struct message){.type = MESSAGE_REFUSE,
                                            .reason = bytes_of(reason_name(reason)),
                                            .text = bytes_of(problem.text)});
        error_wrap(&problem, "refusing %s", link->peer->name);
        back_off(self, link, &problem);
    }
    lineage_free(&lineage);
}

static bool has_met_anyone(const struct coordinator *self)
{
    for (size_t i = 0; i < participant_count(self); i++) {
        if (self->links[i].peer->identity != 0) {
            return true;
        }
    }
    return false;
}

static void check_doom(struct coordinator *self)
{
    if (self->doomed && durable_position(self) >= self->doom_position) {
        core_fail(&self->core, &self->doom);
    }
}

static void on_refuse(struct coordinator *self, struct link *link, const struct message *refuse)
{
    struct error problem;
    error_set(&problem, "refused by %s: %.*s", link->peer->name, BYTES_ARGS(refuse->text));
    enum reason reason = reason_from_name(refuse->reason);
    /* Where the fault is surely ours, the other participants must not be served either. But a
     * leader that has merely been replaced looks stale too, and that one only has to stand by. */
    if (reason == REASON_STALE || reason == REASON_LAYOUT ||
        (reason == REASON_FOREIGN && !has_met_anyone(self))) {
        if (!self->doomed) {
            self->doomed = true;
            self->doom = problem;
            self->doom_position = self->store->ops->confirm(self->store);
        }
        check_doom(self);
    } else {
        back_off(self, link, &problem);
    }
}

static void deliver(struct coordinator *self, uint64_t participant, const struct message *message)
{
    if (message->type == MESSAGE_VOTE) {
        rounds_on_vote(self, participant, message);
    } else if (message->type == MESSAGE_ACK) {
        decision_on_ack(self, participant, message);
    } else if (message->type == MESSAGE_INQUIRE) {
        decision_on_inquiry(self, participant, message);
    } else if (message->type == MESSAGE_WOUND) {
        rounds_on_wound(self, participant, message);
    } else if (message->type == MESSAGE_WAITS) {
        deadlock_on_waits(self, participant, message);
    }
}

static void on_frame(struct coordinator *self, uint64_t participant, const struct message *header,
                     struct bytes messages)
{
    struct link *link = &self->links[participant];
    if (!channel_receive(&link->channel, self->now_us, header, messages.size)) {
        return;
    }
    link->seen.position = header->position;
    while (messages.size > 0) {
        struct message message;
        struct error error;
        if (!message_decode(&messages, &message, &error)) {
            error_wrap(&error, "sent a bad message");
            end_session(self, participant, error.text);
            return;
        }
        deliver(self, participant, &message);
    }
}

void links_receive(struct coordinator *self, uint64_t participant, struct bytes frame)
{
    struct link *link = &self->links[participant];
    struct message first;
    struct error error;
    if (frame.size == 0 || !message_decode(&frame, &first, &error)) {
        return;
    }
    bool in_session = channel_owns(&link->channel, &first);
    bool answers_connect =
        !link->channel.open && first.run == self->start.run && first.session == link->session;
    if (in_session && first.type == MESSAGE_HEADER) {
        on_frame(self, participant, &first, frame);
    } else if (in_session && first.type == MESSAGE_RESET) {
        end_session(self, participant, "has stopped, restarted or given up the session");
    } else if (answers_connect && first.type == MESSAGE_ACCEPT) {
        on_accept(self, participant, &first);
    } else if (answers_connect && first.type == MESSAGE_REFUSE) {
        on_refuse(self, link, &first);
    }
}

static void advance_link(struct coordinator *self, uint64_t participant)
{
    struct link *link = &self->links[participant];
    if (channel_is_silent(&link->channel, self->now_us)) {
        struct error words;
        error_set(&words, "has been silent for %" PRIu64 " ms (prepare_timeout_ms)",
                  self->cluster->prepare_timeout_ms);
        end_session(self, participant, words.text);
        link->redial_us = self->now_us;
    }
    if (link->channel.open) {
        core_wake_by(&self->core, link->channel.heard_us + silence_limit_us(self));
        return;
    }
    if (self->now_us >= link->redial_us) {
        self->host->ops->redial(self->host, participant);
        link->redial_us = next_redial_us(self);
    }
    if (self->now_us >= link->connect_us) {
        send_connect(self, participant);
    }
    core_wake_by(&self->core, link->connect_us);
}

/* After the cluster file changes, each participant with keys must agree that none would move. */
static bool awaits_layout(const struct coordinator *self, uint64_t participant)
{
    const struct peer *peer = self->links[participant].peer;
    return peer->written && peer->layout != self->layout;
}

static void consider_serving(struct coordinator *self)
{
    uint64_t patience_us = self->term_us + START_WAIT_US;
    for (size_t i = 0; i < participant_count(self); i++) {
        if (awaits_layout(self, i)) {
            return;
        }
        if (!self->links[i].channel.open && self->now_us < patience_us) {
            core_wake_by(&self->core, patience_us);
            return;
        }
    }
    self->serving = true;
    self->parked_may_go = true;
}

void links_advance(struct coordinator *self)
{
    check_doom(self);
    for (size_t i = 0; i < participant_count(self); i++) {
        advance_link(self, i);
    }
    if (!self->serving) {
        consider_serving(self);
    }
}

bool links_are_congested(const struct coordinator *self, uint64_t participants)
{
    FOR_EACH_MEMBER (i, participants) {
        if (self->links[i].channel.backlog_bytes > CONGESTED_BYTES) {
            return true;
        }
    }
    return false;
}

const char *links_problem(const struct coordinator *self, uint64_t participants)
{
    const char *problem = "the coordinator is starting";
    for (size_t i = 0; i < participant_count(self); i++) {
        if (awaits_layout(self, i)) {
            return "the cluster file has changed, and not every participant that holds keys has "
                   "answered that none would move; start them all";
        }
        if ((participants & ~self->open_links & only(i)) != 0) {
            problem = self->links[i].problem.text;
        }
    }
    return problem;
}
