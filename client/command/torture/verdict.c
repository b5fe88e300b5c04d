#include "client/command/torture/verdict.h"

#include "client/command/frame/output.h"
#include "common/base/escape.h"

#include <pthread.h>
#include <stdarg.h>

enum {
    SENTENCE_BYTES = 2048,
    NAME_COLUMN = 24,
};

static const char *const names[PROMISE_COUNT] = {
    [PROMISE_ATOMICITY] = "atomicity",
    [PROMISE_DURABILITY] = "durability",
    [PROMISE_SERIALIZABILITY] = "strict-serializability",
    [PROMISE_NO_LEFTOVERS] = "no-leftovers",
    [PROMISE_SURVIVAL] = "survival",
    [PROMISE_PROGRESS] = "progress",
};

static pthread_mutex_t witness_lock = PTHREAD_MUTEX_INITIALIZER;

__attribute__((format(printf, 2, 0))) static void word(struct buffer *out, const char *format,
                                                       va_list arguments)
{
    char sentence[SENTENCE_BYTES];
    vsnprintf(sentence, sizeof sentence, format, arguments);
    escape_append_sentence(out, bytes_of(sentence));
}

void verdict_violate(struct verdict *verdict, enum promise promise, const char *format, ...)
{
    struct ruling *ruling = &verdict->rulings[promise];
    pthread_mutex_lock(&witness_lock);
    if (ruling->witness_count < VERDICT_WITNESSES) {
        va_list arguments;
        va_start(arguments, format);
        word(&ruling->witnesses[ruling->witness_count++], format, arguments);
        va_end(arguments);
    }
    verdict->violations++;
    pthread_mutex_unlock(&witness_lock);
}

void verdict_uphold(struct verdict *verdict, enum promise promise, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    word(&verdict->rulings[promise].grounds, format, arguments);
    va_end(arguments);
}

static bool is_kept(const struct ruling *ruling)
{
    return ruling->witness_count == 0 && ruling->grounds.size > 0;
}

static const char *result_of(const struct ruling *ruling)
{
    if (ruling->witness_count > 0) {
        return "violated";
    }
    return is_kept(ruling) ? "ok" : "unchecked";
}

bool verdict_is_clean(const struct verdict *verdict)
{
    bool is_clean = true;
    for (size_t i = 0; i < PROMISE_COUNT; i++) {
        is_clean = is_clean && is_kept(&verdict->rulings[i]);
    }
    return is_clean;
}

void verdict_print(const struct verdict *verdict, FILE *out)
{
    for (size_t i = 0; i < PROMISE_COUNT; i++) {
        const struct ruling *ruling = &verdict->rulings[i];
        fprintf(out, "%-*s%s", NAME_COLUMN, names[i], result_of(ruling));
        if (is_kept(ruling)) {
            fprintf(out, ": %.*s", BYTES_ARGS(ruling->grounds));
        }
        fputc('\n', out);
        for (size_t j = 0; j < ruling->witness_count; j++) {
            fprintf(out, "    %.*s\n", BYTES_ARGS(ruling->witnesses[j]));
        }
    }
}

json_t *verdict_json(const struct verdict *verdict)
{
    json_t *checks = json_object();
    for (size_t i = 0; i < PROMISE_COUNT; i++) {
        const struct ruling *ruling = &verdict->rulings[i];
        json_t *witnesses = json_array();
        for (size_t j = 0; j < ruling->witness_count; j++) {
            json_array_append_new(witnesses,
                                  output_json_bytes(buffer_bytes(&ruling->witnesses[j])));
        }
        json_object_set_new(
            checks, names[i],
            json_pack("{ss so}", "result", result_of(ruling), "witnesses", witnesses));
    }
    return checks;
}

void verdict_free(struct verdict *verdict)
{
    for (size_t i = 0; i < PROMISE_COUNT; i++) {
        struct ruling *ruling = &verdict->rulings[i];
        while (ruling->witness_count > 0) {
            buffer_free(&ruling->witnesses[--ruling->witness_count]);
        }
        buffer_free(&ruling->grounds);
    }
}
