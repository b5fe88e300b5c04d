/* Reads each spec file, and runs its cases on one cluster for each of its [cluster] sections. */
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "tests/cluster/specs/spec.h"

#include <criterion/parameterized.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

TestSuite(specs, .timeout = 120);

enum {
    FILES_MAX = 64,
    LINES_MAX = 1000,
};

struct spec_path {
    char text[128];
};

struct spec_file {
    const char *path;
    const char *lines[LINES_MAX];
    size_t count;
    size_t section; /* the line of the [cluster] in force */
};

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static void send_repeated(struct spec *spec, char *count, const char *statement,
                          const char *expected)
{
    const char *name = spec_cut(count, " ");
    struct buffer text = {0};
    for (long i = strtol(count, NULL, 10); i > 0; i--) {
        char number[SPEC_WORD_BYTES];
        snprintf(number, sizeof number, "%ld", i);
        spec_append_replacing(&text, statement, "@", number);
        buffer_printf(&text, ";");
    }
    spec_send(spec, name, buffer_string(&text), expected);
    buffer_free(&text);
}

static void take_step(struct spec *spec, char *line)
{
    const char *expected = spec_cut(line, " -> ");
    const char *statements = spec_cut(line, ": ");
    if (statements != NULL && starts_with(line, "repeat ")) {
        send_repeated(spec, spec_cut(line, " "), statements, expected);
    } else if (statements != NULL) {
        spec_send(spec, line, statements, expected);
    } else if (spec_cut(line, " resumes") != NULL) {
        spec_resume(spec, line, expected);
    } else if (spec_cut(line, " still waits") != NULL) {
        spec_resume(spec, line, "waits");
    } else {
        spec_order(spec, line);
    }
}

static void take_line(struct spec *spec, const struct spec_file *file, size_t index,
                      const char *variant)
{
    struct buffer line = {0};
    spec_append_replacing(&line, file->lines[index], "$", variant);
    buffer_clear(&spec->place);
    buffer_printf(&spec->place, "%s:%zu, under the settings of line %zu: %s", file->path, index + 1,
                  file->section + 1, buffer_string(&line));
    if (line.size > 0 && line.data[0] != '#') {
        take_step(spec, (char *)line.data);
    }
    buffer_free(&line);
}

static void empty_tables(struct spec *spec)
{
    static const char *const tables[] = {"p1", "p2", "p3", "t"};
    vow_client *client = vow_client_open(test_node_address(spec->cluster, "c1"));
    vow_client_set_timeout(client, TEST_PATIENCE_MS);
    vow_result *found = vow_exec(client, "SCAN p1; SCAN p2; SCAN p3; SCAN t");
    vow_request *request = vow_request_new();
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        vow_rows *rows = vow_rows_open(found, i);
        while (vow_rows_next(rows)) {
            vow_request_del(request, tables[i], vow_rows_field(rows, 0));
        }
        vow_rows_close(rows);
    }
    vow_result *emptied = vow_run(client, request, 0);
    SPEC_ASSERT(spec,
                vow_result_status(found) == VOW_COMMITTED &&
                    vow_result_status(emptied) == VOW_COMMITTED,
                "cannot empty the tables after this: %s%s", vow_result_message(found),
                vow_result_message(emptied));
    vow_result_free(emptied);
    vow_result_free(found);
    vow_request_free(request);
    vow_client_close(client);
}

static bool ends_case(const struct spec_file *file, size_t index)
{
    return index == file->count || starts_with(file->lines[index], "== ") ||
           starts_with(file->lines[index], "before: ");
}

static void run_case(struct spec *spec, const struct spec_file *file, size_t before, size_t first)
{
    bool has_variants = starts_with(file->lines[first], "with ");
    char *variants = memory_string(has_variants ? file->lines[first] + strlen("with ") : "");
    for (char *variant = variants, *rest = NULL; variant != NULL; variant = rest) {
        rest = spec_cut(variant, ", ");
        if (before != 0) {
            take_line(spec, file, before, variant);
        }
        for (size_t i = first + has_variants; !ends_case(file, i); i++) {
            take_line(spec, file, i, variant);
        }
        spec_end_sessions(spec);
        empty_tables(spec);
    }
    free(variants);
}

static struct test_cluster *start_cluster(const struct spec_file *file)
{
    struct buffer settings = {0};
    for (size_t i = file->section + 1; i < file->count && strstr(file->lines[i], " = ") != NULL;
         i++) {
        buffer_printf(&settings, "%s\n", file->lines[i]);
    }
    struct test_cluster *cluster = test_cluster_start(SPEC_PARTICIPANTS, buffer_string(&settings));
    buffer_free(&settings);
    return cluster;
}

static size_t run_cases(const struct spec_file *file)
{
    struct spec spec = {.cluster = start_cluster(file)};
    size_t before = 0;
    size_t cases = 0;
    for (size_t i = 0; i + 1 < file->count; i++) {
        before = starts_with(file->lines[i], "before: ") ? i : before;
        if (starts_with(file->lines[i], "== ")) {
            run_case(&spec, file, before, i + 1);
            cases++;
        }
    }
    test_cluster_finish(spec.cluster);
    buffer_free(&spec.place);
    return cases;
}

ParameterizedTestParameters(specs, every_step_goes_as_written)
{
    static struct spec_path paths[FILES_MAX];
    struct spec_path pattern;
    const char *wanted = getenv("SPECS");
    snprintf(pattern.text, sizeof pattern.text, "tests/cluster/specs/%s.spec",
             wanted != NULL ? wanted : "*");
    /* A pattern that matches nothing stays as it is, and then fails as a missing file. */
    glob_t found = {0};
    INVARIANT(glob(pattern.text, GLOB_NOCHECK, NULL, &found) == 0 && found.gl_pathc <= FILES_MAX);
    size_t count = found.gl_pathc;
    for (size_t i = 0; i < count; i++) {
        snprintf(paths[i].text, sizeof paths[i].text, "%s", found.gl_pathv[i]);
    }
    globfree(&found);
    return cr_make_param_array(struct spec_path, paths, count);
}

ParameterizedTest(struct spec_path *path, specs, every_step_goes_as_written)
{
    struct spec_file file = {.path = path->text};
    struct buffer text = {0};
    struct error error;
    cr_assert(text_read_file(file.path, MIB, &text, &error), "%s", error.text);
    buffer_string(&text);
    for (char *rest = (char *)text.data; rest != NULL; file.count++) {
        cr_assert_lt(file.count, LINES_MAX);
        file.lines[file.count] = strsep(&rest, "\n");
    }
    size_t cases = 0;
    for (; file.section < file.count; file.section++) {
        cases += strcmp(file.lines[file.section], "[cluster]") == 0 ? run_cases(&file) : 0;
    }
    cr_assert_gt(cases, 0, "%s has no [cluster] or no case", file.path);
    buffer_free(&text);
}
