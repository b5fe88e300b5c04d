/* vow keygen: secret keys in files of their own, and the lines that list them. */
#include "client/command/frame/output.h"
#include "common/access/key.h"
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/config/document.h"
#include "common/config/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

struct order {
    const char *role;
    const char *directory;
    bool keeps;
};

static bool find_role(const char *word, const char **role, struct error *error)
{
    static const char *const roles[] = {"coordinator", "participant", "client", "operator"};
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (text_same_word(bytes_of(word), roles[i])) {
            *role = roles[i];
            return true;
        }
    }
    return error_set(error, "unknown role \"%s\"; %s", escape_show(bytes_of(word)).text,
                     document_hint(bytes_of(word), roles, COUNT_OF(roles)).text);
}

static const char *path_of(const struct order *order, const char *name, struct buffer *path)
{
    buffer_printf(path, "%s/%s.key", order->directory, name);
    return buffer_string(path);
}

static bool check_name(const struct order *order, const char *name, struct error *error)
{
    struct buffer path = {0};
    bool is_free = layout_check_name(bytes_of(name), error) &&
                   (order->keeps || access(path_of(order, name, &path), F_OK) != 0 ||
                    error_set(error, "%s exists already; remove it, or show it with --keep",
                              buffer_string(&path)));
    buffer_free(&path);
    return is_free;
}

/* Before anything is written. */
static bool check_names(const struct invocation *invocation, const struct order *order,
                        struct error *error)
{
    for (size_t i = 1; i < invocation->operand_count; i++) {
        const char *name = invocation->operands[i];
        if (!check_name(order, name, error)) {
            return false;
        }
        for (size_t earlier = 1; earlier < i; earlier++) {
            if (strcmp(invocation->operands[earlier], name) == 0) {
                return error_set(error, "%s is given twice", name);
            }
        }
    }
    return true;
}

static bool sync_directory(const char *directory)
{
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool synced = fd >= 0 && fsync(fd) == 0;
    if (fd >= 0) {
        close(fd);
    }
    return synced;
}

/* The file is private from its first moment, and durable before its public key is shown. */
static bool write_private(const char *directory, const char *path, struct bytes text,
                          struct error *error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0) {
        return error_system(error, errno, "cannot create %s", path);
    }
    errno = ENOSPC; /* what a short write means */
    bool written = write(fd, text.data, text.size) == (ssize_t)text.size && fsync(fd) == 0 &&
                   sync_directory(directory);
    if (!written) {
        error_system(error, errno, "cannot write %s", path);
        unlink(path);
    }
    close(fd);
    return written;
}

static bool obtain(const struct order *order, const char *name, const char *path,
                   struct key_pair *pair, struct error *error)
{
    if (order->keeps && access(path, F_OK) == 0) {
        return key_load(path, pair, error);
    }
    if (!key_generate(pair, error)) {
        return false;
    }
    struct buffer text = {0};
    buffer_printf(&text, "# The secret key of %s %s. Keep this file private.\n# public_key = %s\n",
                  order->role, name, pair->public_key.text);
    key_format_secret(pair, &text);
    bool written = write_private(order->directory, path, buffer_bytes(&text), error);
    buffer_free(&text);
    return written;
}

/* Adds the key to `listed`, or with NULL prints its section. */
static bool make_key(const struct order *order, const char *name, json_t *listed,
                     struct error *error)
{
    struct key_pair pair;
    struct buffer path = {0};
    bool made = obtain(order, name, path_of(order, name, &path), &pair, error);
    if (made && listed != NULL) {
        json_array_append_new(listed, json_pack("{ss ss ss so}", "role", order->role, "name", name,
                                                "public_key", pair.public_key.text, "file",
                                                output_json_bytes(buffer_bytes(&path))));
    } else if (made) {
        printf("\n[%s %s]\npublic_key = %s\n", order->role, name, pair.public_key.text);
    }
    buffer_free(&path);
    return made;
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    const char *directory = invocation_text(invocation, "dir");
    struct order order = {.directory = directory != NULL ? directory : ".",
                          .keeps = invocation_has(invocation, "keep")};
    if (!find_role(invocation->operands[0], &order.role, &error) ||
        !check_names(invocation, &order, &error)) {
        return output_failure(invocation, EXIT_USAGE, "%s", error.text);
    }
    bool made = mkdir(order.directory, S_IRWXU) == 0 || errno == EEXIST ||
                error_system(&error, errno, "cannot create the directory \"%s\"", order.directory);
    json_t *listed = invocation->json ? json_array() : NULL;
    for (size_t i = 1; made && i < invocation->operand_count; i++) {
        made = make_key(&order, invocation->operands[i], listed, &error);
    }
    if (made && invocation->json) {
        output_json(json_pack("{sb sO}", "ok", true, "keys", listed));
    }
    json_decref(listed);
    return made ? EXIT_DONE : output_failure(invocation, EXIT_FAILED, "%s", error.text);
}

static const struct option_spec options[] = {
    {.name = "dir",
     .kind = OPTION_TEXT,
     .placeholder = "DIR",
     .help = "where the files go (default: the current directory)"},
    {.name = "keep", .help = "if a file exists, keep it and print its lines"},
    {0},
};

const struct subcommand subcommand_keygen = {
    .name = "keygen",
    .operands = "coordinator|participant|client|operator NAME...",
    .summary = "make secret keys, and print their lines for the cluster file",
    .details = "Writes NAME.key, which only you can read, and never replaces a file. Add what it\n"
               "prints to the cluster file; for a node, beside its address. Once the file lists a\n"
               "key, every node needs one, and admits only those that are listed.\n\n"
               "  vow keygen participant p1 p2\n"
               "  vow keygen client shop >> cluster.ini\n",
    .options = options,
    .least_operands = 2,
    .most_operands = INVOCATION_OPERANDS_MAX,
    .run = run,
};
