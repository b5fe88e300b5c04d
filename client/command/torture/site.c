#include "client/command/torture/site.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <errno.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    ID_MARGIN_MS = 600000, /* an id must outlast the run and its inquest */
    OPEN_DIRECTORIES = 8,
};

static struct bytes key_of(const char *setting)
{
    return bytes_at(setting, strcspn(setting, " \t="));
}

static bool check_form(const char *setting, struct error *error)
{
    struct bytes key = key_of(setting);
    if (strchr(setting, '=') == NULL || strpbrk(setting, "\r\n[#;") != NULL || key.size == 0) {
        return error_set(error, "--set takes KEY=VALUE, not \"%s\"",
                         escape_show(bytes_of(setting)).text);
    }
    if (text_same_word(key, "etcd")) {
        return error_set(error, "--set: name etcd with --etcd URL,...");
    }
    return (!text_same_word(key, "name") && !text_same_word(key, "faults")) ||
           error_set(error, "--set: the cluster's %.*s cannot be set", BYTES_ARGS(key));
}

static bool check_meaning(struct buffer *lines, uint64_t duration_ms, struct error *error)
{
    struct buffer text = {0};
    buffer_printf(&text,
                  "[cluster]\n%s[coordinator c1]\naddress = 127.0.0.1:1\n"
                  "[participant p1]\naddress = 127.0.0.1:2\n",
                  buffer_string(lines));
    struct cluster *cluster = cluster_parse(buffer_bytes(&text), "", error);
    buffer_free(&text);
    if (cluster == NULL) {
        /* The place is in a file that the user never wrote. */
        return error_set(error, "--set: %s", error->text + strspn(error->text, ":0123456789 "));
    }
    uint64_t retention_ms = cluster->id_retention_ms;
    cluster_free(cluster);
    return retention_ms >= duration_ms + ID_MARGIN_MS ||
           error_set(error,
                     "--set: to settle outcomes by id, id_retention_ms must be %" PRIu64 " or more",
                     duration_ms + ID_MARGIN_MS);
}

bool site_etcd(const char *urls, struct buffer *lines, struct error *error)
{
    struct etcd_endpoints endpoints = {0};
    struct bytes rest = bytes_of(urls);
    for (struct bytes url; bytes_split(&rest, ',', &url);) {
        if (!endpoints_add(&endpoints, url, error)) {
            return error_wrap(error, "--etcd");
        }
    }
    buffer_printf(lines, "etcd =");
    for (size_t i = 0; i < endpoints.count; i++) {
        buffer_printf(lines, " %s", endpoints.urls[i]);
    }
    buffer_printf(lines, "\n");
    return endpoints.count > 0 || error_set(error, "--etcd takes URLs with commas between");
}

bool site_settings(const char *const *settings, size_t count, uint64_t duration_ms,
                   struct buffer *lines, struct error *error)
{
    const struct {
        const char *key;
        uint64_t value;
    } defaults[] = {
        {"prepare_timeout_ms", 500},
        {"lock_timeout_ms", 700},
        {"idle_timeout_ms", 2000},
        {"checkpoint_interval_ms", 150},
        {"id_retention_ms", duration_ms + ID_MARGIN_MS},
    };
    for (size_t i = 0; i < count; i++) {
        if (!check_form(settings[i], error)) {
            return false;
        }
        buffer_printf(lines, "%s\n", settings[i]);
    }
    for (size_t d = 0; d < COUNT_OF(defaults); d++) {
        bool is_set = false;
        for (size_t i = 0; i < count; i++) {
            is_set = is_set || text_same_word(key_of(settings[i]), defaults[d].key);
        }
        if (!is_set) {
            buffer_printf(lines, "%s = %" PRIu64 "\n", defaults[d].key, defaults[d].value);
        }
    }
    return check_meaning(lines, duration_ms, error);
}

bool site_create(const char *wanted, struct path *directory, struct error *error)
{
    const char *parent = getenv("TMPDIR");
    parent = parent != NULL && parent[0] != '\0' ? parent : "/tmp";
    if (strlen(wanted != NULL ? wanted : parent) >= PROCESS_DIRECTORY_BYTES) {
        return error_system(error, ENAMETOOLONG, "cannot create the run's directory");
    }
    if (wanted != NULL) {
        snprintf(directory->text, sizeof directory->text, "%s", wanted);
        return mkdir(wanted, 0777) == 0 ||
               error_system(error, errno, "--dir takes a new directory; cannot create %s", wanted);
    }
    *directory = process_path(parent, "vow-torture-XXXXXX", "");
    return mkdtemp(directory->text) != NULL ||
           error_system(error, errno, "cannot create a directory in %s", parent);
}

static int unlink_one(const char *path, const struct stat *status, int kind, struct FTW *depth)
{
    (void)status, (void)depth;
    return kind == FTW_DP ? rmdir(path) : unlink(path);
}

bool site_remove(const struct path *directory, struct error *error)
{
    return nftw(directory->text, unlink_one, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS) == 0 ||
           error_system(error, errno, "cannot remove %s", directory->text);
}
