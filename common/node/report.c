#include "common/node/report.h"

#include "common/base/clock.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

json_t *report_begin(const struct core_setup *setup, uint64_t now_us, const char *role)
{
    json_t *report = json_pack("{ss ss ss ss}", "name", setup->name, "role", role, "cluster",
                               setup->cluster->name, "faults", setup->host->faults);
    INVARIANT(report != NULL);
    report_count(report, "uptime_ms", (now_us - setup->now_us) / US_PER_MS);
    return report;
}

void report_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

void report_histogram(json_t *object, const char *key, const struct histogram *histogram)
{
    json_t *buckets = json_array();
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (histogram->buckets[i] > 0) {
            json_array_append_new(buckets, json_pack("[II]", (json_int_t)histogram_bound(i),
                                                     (json_int_t)histogram->buckets[i]));
        }
    }
    json_object_set_new(object, key, buckets);
    struct buffer sum_key = {0};
    buffer_printf(&sum_key, "%s_sum", key);
    report_count(object, buffer_string(&sum_key), histogram->sum);
    buffer_free(&sum_key);
}

static json_t *take_string(struct buffer *text)
{
    json_t *string = json_string(buffer_string(text));
    buffer_free(text);
    return string;
}

void report_sentence(json_t *object, const char *key, const char *sentence)
{
    struct buffer text = {0};
    escape_append_sentence(&text, bytes_of(sentence));
    json_object_set_new(object, key, text.size > 0 ? take_string(&text) : json_null());
}

json_t *report_bytes(struct bytes bytes)
{
    struct buffer text = {0};
    escape_append(&text, bytes);
    return take_string(&text);
}

json_t *report_names(struct bytes names)
{
    json_t *array = json_array();
    for (struct bytes name; bytes_split(&names, ' ', &name);) {
        json_array_append_new(array, report_bytes(name));
    }
    return array;
}
