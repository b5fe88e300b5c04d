#include "participant/protocol/session.h"

#include "common/base/escape.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/work.h"

#include <inttypes.h>
#include <stdio.h>

static void set_horizon(struct participant *self, uint64_t oldest_ts, uint64_t newest_ts)
{
    if (self->resource->set_horizon != NULL) {
        self->resource->set_horizon(self, oldest_ts, newest_ts);
    }
}

void session_end(struct participant *self, const char *what_happened)
{
    if (!self->channel.open) {
        return;
    }
    channel_close(&self->channel);
    self->accept_due = false;
    self->refusal.text[0] = '\0';
    set_horizon(self, 0, 0);
    unsigned in_doubt = 0;
    struct branch *branch = NULL;
    struct branch *next = NULL;
    HASH_ITER (hh, self->branches, branch, next) {
        in_doubt += branch_is_prepared(branch);
        if (branch_may_abort_alone(branch)) {
            branch_abort_surely(self, branch);
        }
    }
    host_log(self->host, "the session with %s has ended, as %s; %u in doubt", self->leader,
             what_happened, in_doubt);
}

static bool check_cluster(struct participant *self, const struct message *connect,
                          struct error *error)
{
    if (!bytes_equal(connect->cluster, bytes_of(self->cluster->name))) {
        return error_set(error, "%s belongs to cluster \"%s\", not \"%s\"", self->name,
                         self->cluster->name, escape_show(connect->cluster).text);
    }
    if (!bytes_equal(connect->to, bytes_of(self->name))) {
        return error_set(error, "the node at the address of %s is %s; check the cluster file",
                         escape_show(connect->to).text, self->name);
    }
    const char *concurrency = concurrency_name(self->cluster->concurrency);
    if (!bytes_equal(connect->text, bytes_of(concurrency))) {
        return error_set(error,
                         "%s runs with concurrency = %s and the coordinator with %s; restart every "
                         "node with the same cluster file",
                         self->name, concurrency, escape_show(connect->text).text);
    }
    if (connect->elected != cluster_has_etcd(self->cluster)) {
        return error_set(error,
                         "%s runs %s etcd in its cluster file, unlike the coordinator; restart "
                         "every node with the same cluster file",
                         self->name, connect->elected ? "without" : "with");
    }
    /* Those that etcd chooses from share one identity, and may come and go. */
    const char *expected =
        self->coordinator != NULL ? self->coordinator->name : self->cluster->coordinators[0].name;
    return connect->elected || bytes_equal(connect->name, bytes_of(expected)) ||
           error_set(error, "the coordinator of %s is %s, not %s", self->name, expected,
                     escape_show(connect->name).text);
}

static bool check_kind(const struct participant *self, const struct layout *layout,
                       struct error *error)
{
    bool is_postgres = self->resource == &resource_postgres;
    return layout_is_postgres(layout, layout_find(layout, bytes_of(self->name))) == is_postgres ||
           error_set(error,
                     "%s runs %s a `postgres` line and the coordinator's cluster file has %s; "
                     "restart every node with the same cluster file",
                     self->name, is_postgres ? "with" : "without", is_postgres ? "none" : "one");
}

/* It is the coordinator's layout that routes keys, whatever our own cluster file says. */
static bool check_layout(struct participant *self, struct bytes text, uint64_t *fingerprint,
                         enum reason *reason, struct error *error)
{
    struct layout layout;
    if (!layout_parse(text, &layout, error)) {
        return false;
    }
    *fingerprint = layout_fingerprint(&layout);
    bool fits = check_kind(self, &layout, error);
    bool is_agreed = self->coordinator != NULL && self->coordinator->layout == *fingerprint;
    if (!fits) {
        *reason = REASON_DENIED;
    } else if (!is_agreed && self->resource->check_layout != NULL) {
        fits = self->resource->check_layout(self, &layout, error);
    }
    layout_free(&layout);
    return fits;
}

static bool recognise(const struct participant *self, const struct message *connect,
                      const struct lineage *lineage, enum reason *reason, struct error *error)
{
    if (self->coordinator == NULL ||
        peer_recognise(self->coordinator, lineage, self->name, reason, error)) {
        return true;
    }
    if (connect->elected && *reason == REASON_FOREIGN) {
        error_set(
            error,
            "the decisions in etcd are not those that %s has dealt with; if they were in a "
            "local log, start its coordinator with --move-to-etcd; else check the `etcd` line",
            self->name);
    } else if (connect->elected) {
        error_set(error,
                  "%s has dealt with epoch %" PRIu64 ", and %s, in epoch %" PRIu64
                  ", lacks some of that; it has been replaced, or etcd was set back to a snapshot",
                  self->name, self->coordinator->mark.epoch, escape_show(connect->name).text,
                  lineage_newest(lineage).epoch);
    }
    return false;
}

static bool admit(struct participant *self, const struct message *connect,
                  const struct lineage *lineage, uint64_t *layout, enum reason *reason,
                  struct error *error)
{
    *reason = REASON_VERSION;
    if (connect->version < PROTOCOL_VERSION_OLDEST) {
        return error_set(error, "%s speaks protocol versions %d to %d, not %" PRIu64, self->name,
                         PROTOCOL_VERSION_OLDEST, PROTOCOL_VERSION, connect->version);
    }
    *reason = REASON_DENIED;
    if (!check_cluster(self, connect, error) || !recognise(self, connect, lineage, reason, error)) {
        return false;
    }
    *reason = REASON_LAYOUT;
    return check_layout(self, connect->layout, layout, reason, error);
}

static void refuse(struct participant *self, uint64_t route, const struct message *connect,
                   enum reason reason, const struct error *error)
{
    if (strcmp(error->text, self->refusal.text) != 0) {
        self->refusal = *error;
        host_log(self->host, "refusing a coordinator: %s", error->text);
    }
    channel_send_alone(self->host, route, channel_name_in(connect),
                       (struct message){.type = MESSAGE_REFUSE,
                                        .reason = bytes_of(reason_name(reason)),
                                        .text = bytes_of(error->text)});
}

static void remember_coordinator(struct participant *self, bool elected, uint64_t layout)
{
    if (self->coordinator == NULL) {
        self->coordinator = peers_get(&self->dir.peers, bytes_of(cluster_issuer(self->cluster)));
        self->coordinator->identity = self->lineage.identity;
        self->coordinator->mark = self->seen;
    }
    /* The leader before may still be alive. Once this one is accepted, that one never is again. The
     * epoch may be known already, from another participant, and yet not be durable. */
    if (elected) {
        peer_advance(self->coordinator, self->seen);
    }
    if (elected || self->coordinator->layout != layout) {
        self->coordinator->unlogged |= self->coordinator->layout != layout;
        self->coordinator->layout = layout;
        datadir_log_peer(&self->dir, self->coordinator);
        datadir_raise_barrier(&self->dir);
    }
}

/* Takes over the lineage. */
static void open_session(struct participant *self, uint64_t route, const struct message *connect,
                         struct lineage *lineage, uint64_t layout)
{
    session_end(self, "the coordinator has begun another");
    lineage_free(&self->lineage);
    self->lineage = *lineage;
    *lineage = (struct lineage){0};
    self->seen = lineage_newest(&self->lineage);
    snprintf(self->leader, sizeof self->leader, "%.*s", LIMIT_NAME_BYTES,
             escape_show(connect->name).text);
    remember_coordinator(self, connect->elected, layout);
    self->resource->meet_coordinator(self, connect);

    struct session_name name = channel_name_in(connect);
    name.peer_run = ++self->last_token;
    channel_open(&self->channel, route, name, self->now_us);
    self->accept_due = true;
    self->refusal.text[0] = '\0';
    host_log(self->host, "%s is connected, in its epoch %" PRIu64, self->leader, self->seen.epoch);
    doubt_on_session_open(self);
}

static void on_connect(struct participant *self, uint64_t route, const struct message *connect)
{
    struct channel *channel = &self->channel;
    bool same_run = channel->open && connect->run == channel->name.run;
    if (same_run && connect->session <= channel->name.session) {
        if (connect->session == channel->name.session) {
            channel->route = route;
            self->accept_due = true;
        }
        return;
    }
    struct lineage lineage;
    uint64_t layout = 0;
    enum reason reason;
    struct error error;
    if (!lineage_decode(connect->lineage, &lineage)) {
        return;
    }
    if (!admit(self, connect, &lineage, &layout, &reason, &error)) {
        refuse(self, route, connect, reason, &error);
    } else if (!self->recovered) {
        /* With no branch yet for what it has prepared, it would acknowledge a commit falsely. */
        error_set(&error, "%s", participant_problem(self));
        if (error.text[0] != '\0') {
            refuse(self, route, connect, REASON_UNAVAILABLE, &error);
        }
    } else if (!channel->open || same_run || connect->elected) {
        /* Another run must wait until this one has gone: two at once could decide differently. Not
         * so a new leader, as etcd has shut its predecessor out. */
        open_session(self, route, connect, &lineage, layout);
    }
    lineage_free(&lineage);
}

static void deliver(struct participant *self, const struct message *message)
{
    uint64_t told_ts =
        message->commit_ts > message->snapshot_ts ? message->commit_ts : message->snapshot_ts;
    self->heard_ts = told_ts > self->heard_ts ? told_ts : self->heard_ts;
    if (message->type == MESSAGE_WORK) {
        work_on_work(self, message);
    } else if (message->type == MESSAGE_COMMIT) {
        doubt_on_commit(self, message);
    } else if (message->type == MESSAGE_ABORT) {
        doubt_on_abort(self, message);
    } else if (message->type == MESSAGE_WOUND) {
        work_on_wound(self, message);
    } else if (message->type == MESSAGE_PENDING) {
        doubt_on_pending(self, message);
    } else if (message->type == MESSAGE_SETTLED) {
        doubt_on_settled(self, message);
    } else if (message->type == MESSAGE_HORIZON) {
        set_horizon(self, message->oldest_ts, message->snapshot_ts);
    }
    work_run_ready(self);
}

static void on_frame(struct participant *self, uint64_t route, const struct message *header,
                     struct bytes messages)
{
    if (!channel_owns(&self->channel, header)) {
        channel_send_alone(self->host, route, channel_name_in(header),
                           (struct message){.type = MESSAGE_RESET});
        return;
    }
    self->channel.route = route;
    if (!channel_receive(&self->channel, self->now_us, header, messages.size)) {
        return;
    }
    self->seen.position = header->position;
    while (messages.size > 0) {
        struct message message;
        struct error error;
        if (!message_decode(&messages, &message, &error)) {
            error_wrap(&error, "it sent a bad message");
            session_end(self, error.text);
            return;
        }
        deliver(self, &message);
    }
}

void session_receive(struct participant *self, uint64_t route, const struct message *first,
                     struct bytes rest)
{
    if (first->type == MESSAGE_HEADER) {
        on_frame(self, route, first, rest);
    } else if (first->type == MESSAGE_CONNECT) {
        on_connect(self, route, first);
    } else if (first->type == MESSAGE_REFUSE && channel_owns(&self->channel, first)) {
        /* We took this coordinator for ours, and it knows better than we do who we should be. */
        struct error error;
        error_set(&error, "refused by %s: %.*s", self->leader, BYTES_ARGS(first->text));
        core_fail(&self->core, &error);
    }
}

void session_check_silence(struct participant *self)
{
    if (channel_is_silent(&self->channel, self->now_us)) {
        session_end(self, "it has been silent for prepare_timeout_ms");
    }
    if (self->channel.open) {
        core_wake_by(&self->core, self->channel.heard_us + self->channel.silence_limit_us);
    }
}

void session_flush(struct participant *self)
{
    if (self->accept_due) {
        struct buffer lineage = {0};
        lineage_encode(&self->dir.lineage, &lineage);
        channel_send_alone(self->host, self->channel.route, self->channel.name,
                           (struct message){.type = MESSAGE_ACCEPT,
                                            .version = PROTOCOL_VERSION,
                                            .lineage = buffer_bytes(&lineage)});
        buffer_free(&lineage);
        self->accept_due = false;
    }
    self->channel.calm = self->waiting_count == 0 && !self->resource->has_other_users;
    core_wake_by(&self->core,
                 channel_flush(&self->channel, self->now_us, wal_durable(self->dir.wal)));
}
