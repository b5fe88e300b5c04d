#include "tests/unit/participant/fake_server.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "tests/support/require.h"

#include <stdio.h>

static struct fake_server *fake_of(struct server *server)
{
    return CONTAINER_OF(server, struct fake_server, server);
}

static void answer(struct fake_server *fake, size_t connection, struct answer next)
{
    REQUIRE(fake->answer_count < FAKE_ANSWERS_MAX, "too many answers wait");
    if (fake->connections[connection].is_open) {
        next.connection = connection;
        fake->answers[fake->answer_count++] = next;
    }
}

static void open_connection(struct server *server, size_t connection, const char *name)
{
    (void)name;
    fake_of(server)->connections[connection] = (struct fake_connection){.is_open = true};
    answer(fake_of(server), connection, (struct answer){.kind = ANSWER_OPENED});
}

static void close_connection(struct server *server, size_t connection)
{
    (void)server;
    REQUIRE(false, "connection %zu was closed", connection);
}

static bool starts_with(struct bytes text, const char *start)
{
    return text.size >= strlen(start) && memcmp(text.data, start, strlen(start)) == 0;
}

static void parse(struct server *server, size_t connection, uint64_t plan, struct bytes text)
{
    (void)plan;
    (void)text;
    answer(fake_of(server), connection, (struct answer){.kind = ANSWER_DONE, .text = ""});
}

void fake_server_prepare(struct fake_server *fake, struct bytes gid)
{
    REQUIRE(fake->prepared_count < FAKE_PREPARED_MAX, "too many were prepared");
    struct fake_prepared *prepared = &fake->prepared[fake->prepared_count++];
    snprintf(prepared->gid, sizeof prepared->gid, "%.*s", BYTES_ARGS(gid));
    pack_array(&prepared->row, 1);
    pack_bytes(&prepared->row, gid);
}

static struct bytes gid_in(struct bytes text)
{
    struct bytes gid = {0};
    bytes_split(&text, '\'', &gid);
    bytes_split(&text, '\'', &gid);
    return gid;
}

static bool finish(struct fake_server *fake, struct bytes gid)
{
    for (size_t i = 0; i < fake->prepared_count; i++) {
        if (bytes_equal(gid, bytes_of(fake->prepared[i].gid))) {
            fake->prepared[i].gid[0] = '\0';
            return true;
        }
    }
    return false;
}

static void give_row(struct fake_server *fake, size_t connection, const struct buffer *row)
{
    answer(fake, connection, (struct answer){.kind = ANSWER_ROW, .row = buffer_bytes(row)});
}

/* Returns the answer that ends the command. */
static struct answer carry_out(struct fake_server *fake, size_t connection, struct bytes text)
{
    struct answer done = {.kind = ANSWER_DONE, .text = ""};
    if (starts_with(text, "SELECT c.system_identifier")) {
        give_row(fake, connection, &fake->greeting);
    } else if (starts_with(text, "SELECT gid")) {
        for (size_t i = 0; i < fake->prepared_count; i++) {
            if (fake->prepared[i].gid[0] != '\0') {
                give_row(fake, connection, &fake->prepared[i].row);
            }
        }
    } else if (starts_with(text, "DEALLOCATE ALL")) {
        fake->plans_dropped++;
    } else if (starts_with(text, "BEGIN")) {
        fake->connections[connection].in_transaction = true;
    } else if (starts_with(text, "PREPARE")) {
        fake->connections[connection].in_transaction = false;
        done.text = fake->prepare_rolls_back ? "ROLLBACK" : "PREPARE TRANSACTION";
        if (!fake->prepare_rolls_back) {
            fake_server_prepare(fake, gid_in(text));
        }
    } else if (starts_with(text, "COMMIT PREPARED") || starts_with(text, "ROLLBACK PREPARED")) {
        if (!finish(fake, gid_in(text))) {
            return (struct answer){.kind = ANSWER_ERROR, .text = "none such", .sqlstate = "42704"};
        }
    }
    return done;
}

static void run(struct server *server, size_t connection, uint64_t plan, struct bytes text,
                struct bytes parameters)
{
    static const char *const noted[] = {"UPDATE", "PREPARE", "COMMIT PREPARED",
                                        "ROLLBACK PREPARED"};
    (void)plan;
    (void)parameters;
    struct fake_server *fake = fake_of(server);
    for (size_t i = 0; i < COUNT_OF(noted); i++) {
        if (starts_with(text, noted[i])) {
            buffer_printf(&fake->heard, "%s;", noted[i]);
        }
    }
    struct answer ending = carry_out(fake, connection, text);
    if (fake->cut_at != NULL && starts_with(text, fake->cut_at)) {
        fake->cut_at = NULL;
        answer(fake, connection, (struct answer){.kind = ANSWER_LOST, .text = "", .sqlstate = ""});
        fake->connections[connection].is_open = false;
    }
    answer(fake, connection, ending);
}

static void sync_batch(struct server *server, size_t connection)
{
    struct fake_server *fake = fake_of(server);
    answer(fake, connection,
           (struct answer){.kind = ANSWER_SYNCED,
                           .in_transaction = fake->connections[connection].in_transaction});
}

void fake_server_hang_up(struct fake_server *fake)
{
    fake->answer_count = 0;
    fake->taken = 0;
}

static bool take(struct server *server, struct answer *next)
{
    struct fake_server *fake = fake_of(server);
    if (fake->is_silent || fake->taken == fake->answer_count) {
        return false;
    }
    *next = fake->answers[fake->taken++];
    return true;
}

void fake_server_init(struct fake_server *fake)
{
    static const struct server_ops ops = {
        open_connection, close_connection, parse, run, sync_batch, take};
    static const char *const greeting[] = {"7-5", "100", "0", "42", "42@1"};
    *fake = (struct fake_server){.server.ops = &ops};
    pack_array(&fake->greeting, COUNT_OF(greeting));
    for (size_t i = 0; i < COUNT_OF(greeting); i++) {
        pack_bytes(&fake->greeting, bytes_of(greeting[i]));
    }
}

void fake_server_free(struct fake_server *fake)
{
    for (size_t i = 0; i < fake->prepared_count; i++) {
        buffer_free(&fake->prepared[i].row);
    }
    buffer_free(&fake->greeting);
    buffer_free(&fake->heard);
}
