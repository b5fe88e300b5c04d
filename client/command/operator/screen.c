#include "client/command/operator/screen.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

/* The alternate screen, with no cursor and no wrapping of long lines. */
#define ENTER "\033[?1049h\033[?25l\033[?7l"
#define LEAVE "\033[?7h\033[?25h\033[?1049l"
#define HOME "\033[H"
#define ERASE_LINE "\033[2K"
#define ERASE_BELOW "\033[J"

enum {
    SIGNAL_CHECK_MS = 100 /* a signal may reach another thread, and then interrupts no poll */
};

static volatile sig_atomic_t asked_to_end;
static struct termios saved_modes;
static bool reads_keys;

static void on_signal(int number)
{
    (void)number;
    asked_to_end = 1;
}

bool screen_open(void)
{
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
    const char *terminal = getenv("TERM");
    if (!isatty(STDOUT_FILENO) || terminal == NULL || strcmp(terminal, "dumb") == 0) {
        return false;
    }
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        sigaction(endings[i], &(struct sigaction){.sa_handler = on_signal}, NULL);
    }
    /* Suspending would hand the shell a terminal in this state. */
    signal(SIGTSTP, SIG_IGN);
    reads_keys = tcgetattr(STDIN_FILENO, &saved_modes) == 0;
    if (reads_keys) {
        struct termios modes = saved_modes;
        modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    }
    fputs(ENTER, stdout);
    return true;
}

void screen_close(void)
{
    fputs(LEAVE, stdout);
    fflush(stdout);
    if (reads_keys) {
        tcsetattr(STDIN_FILENO, TCSAFLUSH, &saved_modes);
    }
}

void screen_draw(struct bytes text)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    struct buffer frame = {0};
    struct bytes line;
    buffer_printf(&frame, HOME);
    /* The last row stays empty, or its line end would scroll the display. */
    for (int row = 1; row != size.ws_row && bytes_split(&text, '\n', &line); row++) {
        buffer_printf(&frame, ERASE_LINE "%.*s\n", BYTES_ARGS(line));
    }
    buffer_printf(&frame, ERASE_BELOW);
    fwrite(frame.data, 1, frame.size, stdout);
    fflush(stdout);
    buffer_free(&frame);
}

/* It looks once even if the time has passed, as it always has while a node is slow to answer. */
bool screen_wait(uint64_t until_us)
{
    do {
        uint64_t now_us = clock_now_us();
        uint64_t left_ms = now_us < until_us ? (until_us - now_us) / US_PER_MS + 1 : 0;
        struct pollfd keys = {.fd = reads_keys ? STDIN_FILENO : -1, .events = POLLIN};
        char key = 0;
        if (poll(&keys, 1, (int)clock_earlier(left_ms, SIGNAL_CHECK_MS)) > 0 &&
            (read(STDIN_FILENO, &key, 1) <= 0 || key == 'q' || key == 'Q')) {
            return false;
        }
    } while (!asked_to_end && clock_now_us() < until_us);
    return !asked_to_end;
}
