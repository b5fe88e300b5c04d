/* What the parts of the spec runner share. README.md has the language. */
#ifndef VOW_TESTS_CLUSTER_SPECS_SPEC_H
#define VOW_TESTS_CLUSTER_SPECS_SPEC_H

#include "tests/support/test_cluster.h"

enum {
    SPEC_PARTICIPANTS = 3,
    SPEC_SESSIONS = 8,
    SPEC_WORD_BYTES = 96,
};

struct spec_session {
    char name[SPEC_WORD_BYTES];
    char txid[SPEC_WORD_BYTES]; /* of its latest transaction, once that is known */
    vow_client *client;
    vow_txn *txn; /* NULL unless it is open or may be retried */
    bool is_open;
    struct buffer text; /* of the request in flight */
};

struct spec {
    struct test_cluster *cluster;
    struct buffer place; /* of the step at hand, for failures */
    struct spec_session sessions[SPEC_SESSIONS];
    size_t session_count;
};

#define SPEC_ASSERT(spec, holds, format, ...)                                                      \
    cr_assert(holds, "%s: " format, buffer_string(&(spec)->place), __VA_ARGS__)

/* sessions.c. `expected` is what follows "->", or NULL. */
void spec_send(struct spec *spec, const char *name, const char *text, const char *expected);
void spec_resume(struct spec *spec, const char *name, const char *expected);
void spec_end_sessions(struct spec *spec);

/* orders.c: a step that is not a session's. */
void spec_order(struct spec *spec, char *line);

/* Cuts `text` at the first `separator` and returns the rest, or NULL if there is none. */
static inline char *spec_cut(char *text, const char *separator)
{
    char *found = strstr(text, separator);
    if (found == NULL) {
        return NULL;
    }
    *found = '\0';
    return found + strlen(separator);
}

static inline void spec_append_replacing(struct buffer *out, const char *text, const char *mark,
                                         const char *replacement)
{
    for (const char *at = NULL; (at = strstr(text, mark)) != NULL; text = at + strlen(mark)) {
        buffer_printf(out, "%.*s%s", (int)(at - text), text, replacement);
    }
    buffer_printf(out, "%s", text);
}

#endif
