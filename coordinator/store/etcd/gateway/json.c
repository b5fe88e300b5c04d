#include "coordinator/store/etcd/gateway/json.h"

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <jansson.h>
#include <sodium/utils.h>

enum {
    HTTP_OK = 200,
    HTTP_NOT_FOUND = 404,
    GRPC_NOT_FOUND = 5,
    GRPC_OUT_OF_RANGE = 11,
};

const char *etcd_json_path(enum kv_call call)
{
    static const char *const paths[] = {
        [KV_TXN] = "/v3/kv/txn",
        [KV_GRANT] = "/v3/lease/grant",
        [KV_RENEW] = "/v3/lease/keepalive",
        [KV_REVOKE] = "/v3/lease/revoke",
        [KV_COMPACT] = "/v3/kv/compaction",
    };
    return paths[call];
}

static json_t *encode_bytes(struct bytes bytes)
{
    size_t size = sodium_base64_encoded_len(bytes.size, sodium_base64_VARIANT_ORIGINAL);
    char *text = memory_alloc(size);
    sodium_bin2base64(text, size, bytes.data, bytes.size, sodium_base64_VARIANT_ORIGINAL);
    json_t *string = json_string_nocheck(text);
    free(text);
    return string;
}

static json_t *encode_key(const char *prefix, struct bytes key)
{
    struct buffer whole = {0};
    buffer_printf(&whole, "%s%.*s", prefix, BYTES_ARGS(key));
    json_t *string = encode_bytes(buffer_bytes(&whole));
    buffer_free(&whole);
    return string;
}

static json_t *encode_number(uint64_t number)
{
    return json_sprintf("%" PRId64, (int64_t)number);
}

static json_t *encode_step(const struct kv_step *step, const char *prefix)
{
    static const char *const names[] = {
        [KV_GET] = "request_range", [KV_PUT] = "request_put", [KV_DELETE] = "request_delete_range"};
    json_t *fields = json_pack("{so}", "key", encode_key(prefix, step->key));
    if (step->end.data != NULL) {
        json_object_set_new(fields, "range_end", encode_key(prefix, step->end));
    }
    if (step->verb == KV_PUT) {
        json_object_set_new(fields, "value", encode_bytes(step->value));
        json_object_set_new(fields, "lease", encode_number(step->lease));
    } else if (step->verb == KV_GET) {
        json_object_set_new(fields, "limit", encode_number(step->limit));
    }
    return json_pack("{so}", names[step->verb], fields);
}

static json_t *encode_steps(const struct kv_step *steps, size_t count, const char *prefix)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append_new(array, encode_step(&steps[i], prefix));
    }
    return array;
}

static json_t *encode_txn(const struct kv_request *request, const char *prefix)
{
    json_t *guards = json_array();
    for (size_t i = 0; i < request->guard_count; i++) {
        const struct kv_guard *guard = &request->guards[i];
        json_array_append_new(guards,
                              json_pack("{so ss ss so}", "key", encode_key(prefix, guard->key),
                                        "target", "MOD", "result", "EQUAL", "mod_revision",
                                        encode_number(guard->revision)));
    }
    return json_pack("{so so so}", "compare", guards, "success",
                     encode_steps(request->steps, request->step_count, prefix), "failure",
                     encode_steps(request->otherwise, request->otherwise_count, prefix));
}

static int append_text(const char *text, size_t size, void *out)
{
    buffer_append(out, text, size);
    return 0;
}

void etcd_json_encode(const struct kv_request *request, const char *prefix, struct buffer *out)
{
    static const char *const fields[] = {
        [KV_GRANT] = "TTL", [KV_RENEW] = "ID", [KV_REVOKE] = "ID", [KV_COMPACT] = "revision"};
    json_t *document = request->call == KV_TXN ? encode_txn(request, prefix)
                                               : json_pack("{so}", fields[request->call],
                                                           encode_number(request->number));
    INVARIANT(json_dump_callback(document, append_text, out, JSON_COMPACT) == 0);
    json_decref(document);
}

static struct bytes text_in(const json_t *object, const char *name)
{
    const json_t *string = json_object_get(object, name);
    return json_is_string(string) ? bytes_at(json_string_value(string), json_string_length(string))
                                  : bytes_of("");
}

static uint64_t number_in(const json_t *object, const char *name)
{
    int64_t number = 0;
    return bytes_to_integer(text_in(object, name), &number) ? (uint64_t)number : 0;
}

/* `space` has room for all that the body holds, so it never moves. */
static bool decode_bytes(struct bytes text, struct buffer *space, struct bytes *bytes)
{
    size_t size = 0;
    uint8_t *start = space->data + space->size;
    bool valid =
        sodium_base642bin(start, space->capacity - space->size, (const char *)text.data, text.size,
                          NULL, &size, NULL, sodium_base64_VARIANT_ORIGINAL) == 0;
    space->size += size;
    *bytes = bytes_at(start, size);
    return valid;
}

static bool decode_row(const json_t *object, const char *prefix, struct json_reply *out)
{
    struct kv_row row = {.revision = number_in(object, "mod_revision")};
    size_t skipped = strlen(prefix);
    if (!decode_bytes(text_in(object, "key"), &out->bytes, &row.key) || row.key.size < skipped ||
        !decode_bytes(text_in(object, "value"), &out->bytes, &row.value)) {
        return false;
    }
    row.key = bytes_at(row.key.data + skipped, row.key.size - skipped);
    out->rows = memory_grow(out->rows, &out->row_capacity, out->reply.row_count, sizeof row);
    out->rows[out->reply.row_count++] = row;
    out->reply.rows = out->rows;
    return true;
}

static bool decode_txn(const json_t *document, const char *prefix, struct json_reply *out)
{
    const json_t *responses = json_object_get(document, "responses");
    out->reply.succeeded = json_is_true(json_object_get(document, "succeeded"));
    for (size_t i = 0; i < json_array_size(responses); i++) {
        const json_t *range = json_object_get(json_array_get(responses, i), "response_range");
        const json_t *rows = json_object_get(range, "kvs");
        out->reply.more |= json_is_true(json_object_get(range, "more"));
        for (size_t j = 0; j < json_array_size(rows); j++) {
            if (!decode_row(json_array_get(rows, j), prefix, out)) {
                return false;
            }
        }
    }
    return true;
}

static bool decode_answer(enum kv_call call, const json_t *document, const char *prefix,
                          struct json_reply *out)
{
    /* A renewal is a stream, of one result. */
    const json_t *answer = call == KV_RENEW ? json_object_get(document, "result") : document;
    struct kv_reply *reply = &out->reply;
    reply->revision = number_in(json_object_get(answer, "header"), "revision");
    reply->lease = number_in(answer, "ID");
    reply->succeeded =
        (call != KV_GRANT && call != KV_RENEW) || (int64_t)number_in(answer, "TTL") > 0;
    return reply->revision != 0 && (call != KV_TXN || decode_txn(answer, prefix, out));
}

/* The lease is gone already, or the history is. */
static bool is_already_done(enum kv_call call, const json_t *document)
{
    json_int_t code = json_integer_value(json_object_get(document, "code"));
    return (call == KV_REVOKE && code == GRPC_NOT_FOUND) ||
           (call == KV_COMPACT && code == GRPC_OUT_OF_RANGE);
}

static void explain(long http_status, const json_t *document, struct error *error)
{
    const json_t *inner = json_object_get(document, "error");
    struct bytes message = text_in(json_is_object(inner) ? inner : document, "message");
    if (message.size > 0) {
        struct buffer safe = {0};
        escape_append_sentence(&safe, message);
        error_set(error, "%s", buffer_string(&safe));
        buffer_free(&safe);
    } else if (http_status == HTTP_NOT_FOUND) {
        error_set(error, "it has no JSON gateway (HTTP 404); it must be etcd 3.4 or later, and if "
                         "started with --config-file, set enable-grpc-gateway there");
    } else {
        error_set(error, "its answer (HTTP %ld) is not etcd's", http_status);
    }
}

void etcd_json_decode(enum kv_call call, const char *prefix, long http_status, struct bytes body,
                      struct json_reply *out)
{
    out->reply = (struct kv_reply){0};
    buffer_clear(&out->bytes);
    buffer_reserve(&out->bytes, body.size + 1);
    json_t *document = json_loadb((const char *)body.data, body.size, JSON_DISABLE_EOF_CHECK, NULL);
    out->reply.answered = http_status == HTTP_OK ? decode_answer(call, document, prefix, out)
                                                 : is_already_done(call, document);
    if (!out->reply.answered) {
        explain(http_status, document, &out->reply.error);
    }
    json_decref(document);
}

void etcd_json_free(struct json_reply *reply)
{
    free(reply->rows);
    buffer_free(&reply->bytes);
}
