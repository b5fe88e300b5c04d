#include "participant/postgres/names.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

__attribute__((format(printf, 2, 3))) static struct name extended(struct name name,
                                                                  const char *format, ...)
{
    size_t size = strlen(name.text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name.text + size, sizeof name.text - size, format, arguments);
    va_end(arguments);
    return name;
}

static uint64_t identity_of(const struct agent *agent)
{
    return agent->participant->dir.lineage.identity;
}

struct name names_of_participant(const struct agent *agent)
{
    return extended((struct name){"vow:"}, "%s:%s:", agent->participant->cluster->name,
                    agent->node->name);
}

static struct name transaction_prefix(const struct agent *agent)
{
    return extended(names_of_participant(agent), "%016" PRIx64 ":", identity_of(agent));
}

/* Whether it holds nothing but names, with `separator` between. */
static bool is_list(struct bytes list, char separator)
{
    struct error error;
    for (struct bytes name; bytes_split(&list, separator, &name);) {
        if (!layout_check_name(name, &error)) {
            return false;
        }
    }
    return true;
}

static void append_list(struct bytes list, uint8_t from, uint8_t to, uint8_t *out)
{
    for (size_t i = 0; i < list.size; i++) {
        out[i] = list.data[i] == from ? to : list.data[i];
    }
}

struct name names_of_transaction(const struct agent *agent, const struct branch *branch)
{
    struct name name = extended(transaction_prefix(agent), "%" PRIu64 ".%" PRIu64 ":",
                                branch->txid.epoch, branch->txid.sequence);
    struct bytes writers = buffer_bytes(&branch->participants);
    size_t size = strlen(name.text);
    if (size + writers.size <= GID_BYTES_MAX && is_list(writers, ' ')) {
        append_list(writers, ' ', ',', (uint8_t *)name.text + size);
        name.text[size + writers.size] = '\0';
    }
    return name;
}

static bool take_number(struct bytes *rest, char separator, uint64_t *number)
{
    struct bytes digits;
    int64_t value = 0;
    bool found = bytes_split(rest, separator, &digits) && bytes_to_integer(digits, &value);
    *number = (uint64_t)value;
    return found && value > 0;
}

bool names_read_transaction(const struct agent *agent, struct bytes gid, struct txid *txid,
                            struct buffer *writers)
{
    struct name prefix = transaction_prefix(agent);
    size_t size = strlen(prefix.text);
    if (gid.size < size || gid.size > GID_BYTES_MAX || memcmp(gid.data, prefix.text, size) != 0) {
        return false;
    }
    struct bytes rest = bytes_at(gid.data + size, gid.size - size);
    if (!take_number(&rest, '.', &txid->epoch) || !take_number(&rest, ':', &txid->sequence) ||
        !is_list(rest, ',')) {
        return false;
    }
    if (writers != NULL) {
        buffer_assign(writers, rest);
        append_list(rest, ',', ' ', writers->data);
    }
    return true;
}

struct name names_of_directory(const struct agent *agent)
{
    return extended((struct name){"vow:"}, "%016" PRIx64 ":", identity_of(agent));
}

struct name names_of_run(const struct agent *agent)
{
    return extended(names_of_directory(agent), "%" PRIu64,
                    lineage_newest(&agent->participant->dir.lineage).epoch);
}
