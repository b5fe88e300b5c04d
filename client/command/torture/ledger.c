#include "client/command/torture/ledger.h"

#include "common/base/memory.h"

#include <errno.h>
#include <stdlib.h>

enum {
    SAMPLE_ONE_IN = 32
};

bool ledger_open(struct ledger *ledger, const char *directory, struct error *error)
{
    *ledger = (struct ledger){.path = process_path(directory, "history", ".jsonl"),
                              .lock = PTHREAD_MUTEX_INITIALIZER};
    ledger->file = fopen(ledger->path.text, "we");
    return ledger->file != NULL ||
           error_system(error, errno, "cannot create %s", ledger->path.text);
}

static void write_record(struct ledger *ledger, const struct history_record *record)
{
    if (record->op_count == 0 || ledger->failure != 0) {
        return;
    }
    struct buffer line = {0};
    history_record_write(record, &line);
    if (fwrite(line.data, 1, line.size, ledger->file) != line.size) {
        ledger->failure = errno;
    }
    buffer_free(&line);
}

static struct history_record *hold(struct ledger *ledger)
{
    ledger->held =
        memory_grow(ledger->held, &ledger->held_capacity, ledger->held_count, sizeof *ledger->held);
    return &ledger->held[ledger->held_count++];
}

void ledger_add(struct ledger *ledger, struct history_record *record)
{
    bool has_id = record->id.size > 0;
    pthread_mutex_lock(&ledger->lock);
    if (has_id && record->outcome == HISTORY_UNKNOWN) {
        *hold(ledger) = *record;
        *record = (struct history_record){0};
    } else {
        write_record(ledger, record);
        if (has_id && ledger->ids_seen++ % SAMPLE_ONE_IN == 0) {
            *hold(ledger) = (struct history_record){.id = record->id, .outcome = record->outcome};
            record->id = (struct buffer){0};
        }
    }
    pthread_mutex_unlock(&ledger->lock);
    history_record_free(record);
}

bool ledger_close(struct ledger *ledger, struct error *error)
{
    if (ledger->file == NULL) {
        return true;
    }
    for (size_t i = 0; i < ledger->held_count; i++) {
        write_record(ledger, &ledger->held[i]);
        history_record_free(&ledger->held[i]);
    }
    free(ledger->held);
    if (fclose(ledger->file) != 0 && ledger->failure == 0) {
        ledger->failure = errno;
    }
    ledger->file = NULL;
    return ledger->failure == 0 ||
           error_system(error, ledger->failure, "cannot write %s", ledger->path.text);
}
