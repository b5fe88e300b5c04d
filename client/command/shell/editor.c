#include "client/command/shell/editor.h"

#include "common/base/memory.h"

#include <histedit.h>
#include <langinfo.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>

enum {
    HISTORY_LINES = 1000
};

struct editor {
    EditLine *line;
    History *history;
    struct buffer history_path; /* empty for none */
    char prompt[16];
};

static volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
    (void)number;
    interrupted = 1;
}

bool editor_was_interrupted(void)
{
    return interrupted != 0;
}

static char *current_prompt(EditLine *line)
{
    struct editor *editor = NULL;
    el_get(line, EL_CLIENTDATA, &editor);
    return editor->prompt;
}

/* In any other locale, as in most containers, libedit silently drops what is not ASCII. */
static void use_utf8(void)
{
    if (setlocale(LC_CTYPE, "") == NULL || strcmp(nl_langinfo(CODESET), "UTF-8") != 0) {
        setlocale(LC_CTYPE, "C.UTF-8");
    }
}

static void load_history(struct editor *editor)
{
    HistEvent event;
    const char *named = getenv("VOW_HISTORY");
    const char *home = getenv("HOME");
    if (named != NULL) {
        buffer_printf(&editor->history_path, "%s", named);
    } else if (home != NULL) {
        buffer_printf(&editor->history_path, "%s/.vow_history", home);
    }
    /* Saving a history also makes its file private, which a device must never be. */
    if (strncmp(buffer_string(&editor->history_path), "/dev/", strlen("/dev/")) == 0) {
        buffer_clear(&editor->history_path);
    }
    history(editor->history, &event, H_SETSIZE, HISTORY_LINES);
    history(editor->history, &event, H_SETUNIQUE, 1);
    if (editor->history_path.size > 0) {
        history(editor->history, &event, H_LOAD, buffer_string(&editor->history_path));
    }
}

struct editor *editor_open(void)
{
    use_utf8();
    sigaction(SIGINT, &(struct sigaction){.sa_handler = note_interrupt}, NULL);
    struct editor *editor = memory_zeroed(1, sizeof *editor);
    editor->line = el_init("vow", stdin, stdout, stderr);
    editor->history = history_init();
    INVARIANT(editor->line != NULL && editor->history != NULL);
    load_history(editor);
    el_set(editor->line, EL_CLIENTDATA, editor);
    el_set(editor->line, EL_PROMPT, current_prompt);
    el_set(editor->line, EL_EDITOR, "emacs");
    el_set(editor->line, EL_SIGNAL, 1);
    el_set(editor->line, EL_HIST, history, editor->history);
    el_set(editor->line, EL_BIND, "^R", "em-inc-search-prev", NULL);
    el_set(editor->line, EL_BIND, "^W", "ed-delete-prev-word", NULL);
    el_set(editor->line, EL_BIND, "\\e[3~", "ed-delete-next-char", NULL);
    el_source(editor->line, NULL);
    return editor;
}

void editor_close(struct editor *editor)
{
    el_end(editor->line);
    history_end(editor->history);
    buffer_free(&editor->history_path);
    free(editor);
    signal(SIGINT, SIG_DFL);
}

static void remember(struct editor *editor, const char *line)
{
    HistEvent event;
    history(editor->history, &event, H_ENTER, line);
    if (editor->history_path.size > 0) {
        history(editor->history, &event, H_SAVE, buffer_string(&editor->history_path));
    }
}

struct bytes editor_next(struct editor *editor, const char *prompt)
{
    int count = 0;
    snprintf(editor->prompt, sizeof editor->prompt, "%s", prompt);
    interrupted = 0;
    const char *line = el_gets(editor->line, &count);
    if (line == NULL) {
        puts(interrupted ? "^C" : "");
        return interrupted ? bytes_of("") : bytes_at(NULL, 0);
    }
    if (line[strspn(line, " \t\n")] != '\0') {
        remember(editor, line);
    }
    return bytes_at(line, strcspn(line, "\n"));
}
