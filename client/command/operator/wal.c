/* vow wal: prints a node's log. It takes no lock and writes nothing, so the node may be running. */
#include "wal/wal.h"
#include "client/command/frame/output.h"
#include "client/command/operator/record_view.h"
#include "common/base/escape.h"
#include "common/config/layout.h"
#include "storage/record.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

enum {
    PASSES_MAX = 16
};

/* Records hold a txid without its coordinator's name. That is the node's own name in a
 * coordinator's log, and its peer's in a participant's. Trimming may have taken either. */
struct naming {
    char own[LIMIT_NAME_BYTES + 1];
    char peer[LIMIT_NAME_BYTES + 1];
    const char *coordinator; /* one of the two, once the kind of log is known */
};

struct listing {
    const struct invocation *invocation;
    struct txid only; /* zeroes for all */
    struct naming naming;
    uint64_t next_position; /* after the last record read */
    uint64_t records;       /* printed */
    bool opened;
    bool torn;
    struct buffer line;
};

/* Stops the replay once it knows. */
static bool learn_name(void *context, uint64_t position, struct bytes body, struct error *error)
{
    (void)position;
    struct naming *naming = context;
    struct record record;
    if (!record_decode(&body, &record, error)) {
        return true;
    }
    bool is_decision = record.participants.data != NULL || record.id.data != NULL;
    if (record.name.data != NULL && layout_check_name(record.name, error)) {
        snprintf(record.type == RECORD_START ? naming->own : naming->peer, sizeof naming->own,
                 "%.*s", BYTES_ARGS(record.name));
    } else if (record.type == RECORD_END || (record.type == RECORD_COMMIT && is_decision)) {
        naming->coordinator = naming->own;
    } else if (record.txid.epoch != 0) {
        naming->coordinator = naming->peer;
    }
    return naming->coordinator == NULL || naming->coordinator[0] == '\0';
}

static void print_view(struct listing *listing, const struct record_view *view)
{
    const char *name = listing->naming.coordinator;
    const char *coordinator = name != NULL && name[0] != '\0' ? name : "?";
    listing->records++;
    if (listing->invocation->json) {
        output_json_value(stdout, record_view_json(view, coordinator));
        putchar('\n');
        return;
    }
    buffer_clear(&listing->line);
    record_view_line(view, coordinator, invocation_has(listing->invocation, "full"),
                     &listing->line);
    fwrite(listing->line.data, 1, listing->line.size, stdout);
}

static bool print_record(void *context, uint64_t position, struct bytes body, struct error *error)
{
    struct listing *listing = context;
    struct record_view view;
    if (position < listing->next_position) {
        return true;
    }
    if (!record_view_read(position, body, &view, error)) {
        return false;
    }
    if (listing->next_position > 0 && position > listing->next_position) {
        output_warning("the node trimmed positions %" PRIu64 " to %" PRIu64
                       " before they were read",
                       listing->next_position, position);
    }
    listing->next_position = position + WAL_RECORD_HEADER_BYTES + body.size;
    if (listing->only.epoch == 0 || txid_compare(listing->only, view.txid) == 0) {
        print_view(listing, &view);
    }
    return true;
}

static bool read_once(struct listing *listing, const char *directory, struct error *error)
{
    struct wal *wal = wal_open(
        &(struct wal_options){.fs = fs_posix(), .directory = directory, .read_only = true}, error);
    if (wal == NULL) {
        return false;
    }
    listing->opened = true;
    wal_replay(wal, learn_name, &listing->naming, error);
    bool whole = wal_replay(wal, print_record, listing, error);
    listing->torn = wal_was_torn(wal);
    listing->next_position = whole ? wal_end(wal) : listing->next_position;
    wal_close(wal);
    return whole;
}

/* A running node may trim a segment under the reader, which looks like damage. Real damage is
 * still there, and the same, when the log is opened again. */
static bool read_log(struct listing *listing, const char *directory, struct error *error)
{
    struct error last = {0};
    for (int pass = 0; pass < PASSES_MAX; pass++) {
        if (read_once(listing, directory, error)) {
            return true;
        }
        if (strcmp(error->text, last.text) == 0) {
            return false;
        }
        last = *error;
    }
    return error_set(error, "the node trims its log faster than it can be printed");
}

static bool is_directory(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static void print_end(const struct listing *listing)
{
    if (listing->invocation->json) {
        output_json(json_pack("{sb sI sI sb}", "ok", true, "records", (json_int_t)listing->records,
                              "end", (json_int_t)listing->next_position, "torn", listing->torn));
    } else if (listing->torn) {
        printf("%10" PRIu64 "  (a torn tail: an unfinished write, which recovery cuts off)\n",
               listing->next_position);
    } else if (listing->records == 0) {
        printf("the log holds no %s\n", listing->only.epoch != 0 ? "such record" : "record");
    }
}

static enum exit_status print_log(struct listing *listing, const char *path)
{
    struct error error;
    struct buffer inner = {0};
    buffer_printf(&inner, "%s/wal", path);
    bool whole = read_log(
        listing, is_directory(buffer_string(&inner)) ? buffer_string(&inner) : path, &error);
    buffer_free(&inner);
    buffer_free(&listing->line);
    if (whole) {
        print_end(listing);
        return EXIT_DONE;
    }
    if (!listing->opened && (error.code == ENOENT || error.code == ENOTDIR)) {
        return output_failure(listing->invocation, EXIT_USAGE,
                              "%s; name a node's data directory, such as .vow/p1", error.text);
    }
    return output_failure(listing->invocation, EXIT_FAILED, "%s", error.text);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct listing listing = {.invocation = invocation};
    const char *only = invocation_text(invocation, "txid");
    struct bytes coordinator;
    if (only != NULL && !txid_parse(bytes_of(only), &coordinator, &listing.only)) {
        return output_failure(invocation, EXIT_USAGE,
                              "--txid takes one such as c1.3.17, not \"%s\"",
                              escape_show(bytes_of(only)).text);
    }
    if (invocation->operands[0][0] == '\0') {
        return output_failure(invocation, EXIT_USAGE, "the directory's name is empty");
    }
    return print_log(&listing, invocation->operands[0]);
}

static const struct option_spec options[] = {
    {.name = "txid",
     .kind = OPTION_TEXT,
     .placeholder = "TXID",
     .help = "print only this transaction's records"},
    {.name = "full", .help = "do not cut long values and lists short"},
    {0},
};

const struct subcommand subcommand_wal = {
    .name = "wal",
    .operands = "DIR",
    .summary = "print a node's log, a line a record",
    .details = "DIR is a node's data directory, or the wal directory in it. Nothing is changed,\n"
               "and the node may be running. Damage is reported after the records before it,\n"
               "and exits 1; a torn tail is no damage.\n\n"
               "  vow wal .vow/p1 --txid c1.1.7\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
