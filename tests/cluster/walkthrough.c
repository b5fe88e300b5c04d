/* Runs the commands in the console blocks of docs/walkthrough.md, and holds what each prints
 * against the lines below it. */
#include "tests/support/test_recovery.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

static struct test_cluster *place;

static void create_place(void)
{
    place = test_cluster_create(0, NULL);
}

/* The page's nodes are nobody's children, and a failure would leave them running. */
static void stop_nodes(void)
{
    TEST_VOW(place, "down");
    test_cluster_finish(place);
}

TestSuite(walkthrough, .init = create_place, .fini = stop_nodes, .timeout = 120);

/* The widths of columns vary, so a run of spaces counts as one. */
static void append_squeezed(struct buffer *out, struct bytes text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] != ' ' || i == 0 || text.data[i - 1] != ' ') {
            buffer_append(out, text.data + i, 1);
        }
    }
}

static bool matches(struct bytes shown, const char *printed)
{
    struct buffer page = {0};
    struct buffer pattern = {0};
    struct buffer output = {0};
    append_squeezed(&page, shown);
    append_squeezed(&output, bytes_of(printed));
    for (const char *at = buffer_string(&page); *at != '\0';) {
        bool is_gap = strncmp(at, "...", 3) == 0;
        buffer_printf(&pattern, is_gap ? "*" : "\\%c", *at);
        at += is_gap ? 3 : 1;
    }
    bool is_match = fnmatch(buffer_string(&pattern), buffer_string(&output), 0) == 0;
    buffer_free(&page);
    buffer_free(&pattern);
    buffer_free(&output);
    return is_match;
}

/* A command must fail if, and only if, the page shows a complaint. */
static void run_command(struct bytes command, struct bytes shown)
{
    struct buffer script = {0};
    buffer_printf(&script, "exec 2>&1; %.*s", BYTES_ARGS(command));
    const struct test_run *run = test_script(place, buffer_string(&script));
    buffer_free(&script);
    bool should_fail = strncmp((const char *)shown.data, "vow: ", 5) == 0;
    cr_assert(matches(shown, run->out) && (run->exit_status != 0) == should_fail,
              "$ %.*s\nexited with %d and printed\n%sbut the page has\n%.*s", BYTES_ARGS(command),
              run->exit_status, run->out, BYTES_ARGS(shown));
}

/* Returns where the command's output ends: at the next prompt, or at the end of the block. */
static const char *follow_prompt(const char *prompt)
{
    const char *shown = strchr(prompt, '\n') + 1;
    const char *end = shown;
    while (strncmp(end, "$ ", 2) != 0 && strncmp(end, "```", 3) != 0) {
        end = strchr(end, '\n') + 1;
    }
    run_command(bytes_at(prompt + 2, shown - prompt - 3), bytes_at(shown, end - shown));
    return end;
}

Test(walkthrough, commands_print_what_the_page_shows)
{
    int fd = open("docs/walkthrough.md", O_RDONLY | O_CLOEXEC);
    cr_assert_geq(fd, 0, "run this from the root of the repository");
    const char *page = test_cluster_keep(place, test_process_read(fd), free);
    close(fd);
    size_t commands = 0;
    for (const char *at = page; (at = strstr(at, "\n$ ")) != NULL; commands++) {
        at = follow_prompt(at + 1) - 1;
    }
    cr_assert_geq(commands, 20);
}

Test(walkthrough, only_the_dots_match_other_text)
{
    cr_assert(matches(bytes_of("a  = 9...\n...\n"), "a = 90\nb\nc\n"));
    cr_assert_not(matches(bytes_of("a = 90\n"), "a = 91\n"));
    cr_assert_not(matches(bytes_of("a = 90\n"), "a = 90\nb = 1\n"));
    cr_assert_not(matches(bytes_of("a = *\n"), "a = 90\n"));
}
