#include "common/loop/options.h"

#include "common/base/escape.h"
#include "common/base/text.h"

enum flag {
    FLAG_CONFIG,
    FLAG_NAME,
    FLAG_DATA,
    FLAG_LISTEN,
    FLAG_KEY,
    FLAG_FAULT,
    FLAG_MOVE,
    FLAG_HELP,
    FLAG_VERSION,
};

enum {
    FLAG_COUNT = FLAG_VERSION + 1
};

static const char *const flag_names[FLAG_COUNT] = {
    [FLAG_CONFIG] = "--config",   [FLAG_NAME] = "--name",   [FLAG_DATA] = "--data",
    [FLAG_LISTEN] = "--listen",   [FLAG_FAULT] = "--fault", [FLAG_HELP] = "--help",
    [FLAG_VERSION] = "--version", [FLAG_KEY] = "--key",     [FLAG_MOVE] = "--move-to-etcd",
};

/* NULL for a flag that takes none. */
static const char *const flag_values[FLAG_COUNT] = {
    [FLAG_CONFIG] = "FILE",      [FLAG_NAME] = "NAME",          [FLAG_DATA] = "DIR",
    [FLAG_LISTEN] = "HOST:PORT", [FLAG_FAULT] = "ACTION@POINT", [FLAG_KEY] = "FILE",
};

struct parser {
    char **next;
    char **end;
    bool seen[FLAG_COUNT];
};

static bool find_flag(struct bytes word, enum flag *flag, struct error *error)
{
    if (bytes_equal(word, bytes_of("-h"))) {
        word = bytes_of(flag_names[FLAG_HELP]);
    }
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        if (bytes_equal(word, bytes_of(flag_names[i]))) {
            *flag = (enum flag)i;
            return true;
        }
    }
    const char *what = word.size > 0 && word.data[0] == '-' ? "unknown option" : "stray argument";
    const char *meant = text_suggest(word, flag_names, FLAG_COUNT);
    if (meant != NULL) {
        return error_set(error, "%s \"%s\"; did you mean %s?", what, escape_show(word).text, meant);
    }
    return error_set(error, "%s \"%s\"", what, escape_show(word).text);
}

static bool add_fault(struct options *options, const char *text, struct error *error)
{
    if (options->fault_count == OPTIONS_FAULTS_MAX) {
        return error_set(error, "at most %d can be given", OPTIONS_FAULTS_MAX);
    }
    return fault_parse(bytes_of(text), &options->faults[options->fault_count++], error);
}

static bool store(struct options *options, enum flag flag, const char *value, struct error *error)
{
    switch (flag) {
    case FLAG_CONFIG:
        options->config = value;
        break;
    case FLAG_NAME:
        options->name = value;
        break;
    case FLAG_DATA:
        options->data = value;
        break;
    case FLAG_LISTEN:
        return address_parse(bytes_of(value), &options->listen, error);
    case FLAG_KEY:
        options->key_file = value;
        break;
    case FLAG_FAULT:
        return add_fault(options, value, error);
    case FLAG_MOVE:
        options->move_to_etcd = true;
        break;
    case FLAG_HELP:
        options->help = true;
        break;
    case FLAG_VERSION:
        options->version = true;
        break;
    }
    return true;
}

/* "" if what follows is another flag, or nothing. */
static const char *take_value(struct parser *parser)
{
    bool missing = parser->next == parser->end || strncmp(*parser->next, "--", 2) == 0;
    return missing ? "" : *parser->next++;
}

static bool take_option(struct parser *parser, struct options *options, struct error *error)
{
    const char *word = *parser->next++;
    const char *equals = strchrnul(word, '=');
    enum flag flag = FLAG_HELP;
    if (!find_flag(bytes_at(word, (size_t)(equals - word)), &flag, error)) {
        return false;
    }
    const char *name = flag_names[flag];
    if (flag_values[flag] == NULL) {
        return *equals == '\0' ? store(options, flag, "", error)
                               : error_set(error, "%s takes no value", name);
    }
    const char *value = *equals == '=' ? equals + 1 : take_value(parser);
    if (*value == '\0') {
        return error_set(error, "%s needs a value: %s %s", name, name, flag_values[flag]);
    }
    if (parser->seen[flag] && flag != FLAG_FAULT) {
        return error_set(error, "%s is given twice", name);
    }
    parser->seen[flag] = true;
    return store(options, flag, value, error) || error_wrap(error, "%s", name);
}

bool options_read(int argc, char **argv, struct options *options, struct error *error)
{
    *options = (struct options){0};
    struct parser parser = {.next = argv + 1, .end = argv + argc};
    while (parser.next < parser.end) {
        if (!take_option(&parser, options, error)) {
            return false;
        }
        if (options->help || options->version) {
            return true;
        }
    }
    for (enum flag flag = FLAG_CONFIG; flag <= FLAG_DATA; flag++) {
        if (!parser.seen[flag]) {
            return error_set(error, "%s %s is missing", flag_names[flag], flag_values[flag]);
        }
    }
    return true;
}

static bool refuse_name(const struct options *options, const struct cluster *cluster,
                        bool coordinator, struct error *error)
{
    const char *kind = coordinator ? "coordinator" : "participant";
    const struct cluster_node *nodes = coordinator ? cluster->coordinators : cluster->participants;
    size_t count = coordinator ? cluster->coordinator_count : cluster->layout.participant_count;
    struct buffer names = {0};
    for (size_t i = 0; i < count; i++) {
        buffer_printf(&names, " %s", nodes[i].name);
    }
    error_set(error, "%s has no [%s %s]; its %s%s%s", options->config, kind,
              escape_show(bytes_of(options->name)).text, kind,
              coordinator && count == 1 ? " is" : "s are", buffer_string(&names));
    buffer_free(&names);
    return false;
}

static bool settle_node(struct options *options, const struct cluster *cluster, bool coordinator,
                        struct error *error)
{
    int index = layout_find(&cluster->layout, bytes_of(options->name));
    const struct cluster_node *own = cluster_find_coordinator(cluster, options->name);
    bool is_coordinator = own != NULL;
    if (!is_coordinator && index == LAYOUT_NOBODY) {
        return refuse_name(options, cluster, coordinator, error);
    }
    if (is_coordinator != coordinator) {
        const char *kind = is_coordinator ? "coordinator" : "participant";
        return error_set(error, "%s is a %s in %s; start it with vow-%s", options->name, kind,
                         options->config, kind);
    }
    const struct cluster_node *node = own != NULL ? own : &cluster->participants[index];
    if (options->listen.host[0] == '\0') {
        options->listen = node->address;
    }
    options->metrics = node->metrics;
    return true;
}

static bool load_key(struct options *options, const struct cluster *cluster, const char *path,
                     struct error *error)
{
    if (!key_load(path, &options->key, error)) {
        return error_wrap(error, "%s needs its secret key (--key FILE)", options->name);
    }
    const struct key_holder *holder = keyring_find(&cluster->keyring, options->key.public_key.text);
    return (holder != NULL && holder->role == KEY_NODE &&
            strcmp(holder->name, options->name) == 0) ||
           error_set(error,
                     "%s is not the key that %s lists for %s, but has public_key = %s; correct the "
                     "one or the other",
                     path, options->config, options->name, options->key.public_key.text);
}

static bool settle_key(struct options *options, const struct cluster *cluster, struct error *error)
{
    if (!cluster_has_keys(cluster)) {
        return options->key_file == NULL ||
               error_set(error,
                         "--key is given, but %s lists no keys, so links would be open to "
                         "all; give each node a public_key",
                         options->config);
    }
    struct buffer beside = {0};
    key_path_beside(options->config, options->name, &beside);
    const char *path = options->key_file != NULL ? options->key_file : buffer_string(&beside);
    bool loaded = load_key(options, cluster, path, error);
    buffer_free(&beside);
    return loaded;
}

bool options_settle(struct options *options, const struct cluster *cluster, bool coordinator,
                    struct error *error)
{
    if (!settle_node(options, cluster, coordinator, error) ||
        !settle_key(options, cluster, error)) {
        return false;
    }
    if (options->move_to_etcd && !(coordinator && cluster_has_etcd(cluster))) {
        return error_set(error,
                         "--move-to-etcd is for a coordinator whose cluster file has `etcd`");
    }
    if (options->fault_count > 0 && !cluster->faults) {
        return error_set(error, "--fault needs `faults = on` in [cluster] of %s", options->config);
    }
    for (size_t i = 0; i < options->fault_count; i++) {
        if (!fault_check_start(&options->faults[i], coordinator, error)) {
            return error_wrap(error, "--fault");
        }
    }
    return true;
}
