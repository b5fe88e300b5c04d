#include "client/command/torture/nodes.h"

#include "client/command/frame/pause.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    WATCH_MS = 10,
    SURVEY_MS = 1000,
    CANNOT_RUN = 127,
};

static bool locate(struct path *program, const char *directory, const char *name,
                   struct error *error)
{
    if (directory != NULL && strlen(directory) >= PROCESS_DIRECTORY_BYTES) {
        return error_system(error, ENAMETOOLONG, "cannot use --programs");
    }
    if (directory != NULL) {
        *program = process_path(directory, name, "");
        return access(program->text, X_OK) == 0 ||
               error_system(error, errno, "cannot run %s", program->text);
    }
    char self[PROCESS_DIRECTORY_BYTES] = "";
    if (readlink("/proc/self/exe", self, sizeof self - 1) > 0) {
        *program = process_path(dirname(self), name, "");
    }
    if (access(program->text, X_OK) != 0) {
        snprintf(program->text, sizeof program->text, "%s", name);
    }
    return true;
}

bool nodes_open(struct nodes *nodes, struct trial *trial, const char *directory,
                struct error *error)
{
    *nodes = (struct nodes){.trial = trial, .count = local_node_count(&trial->local)};
    nodes->survey = survey_open(&trial->target);
    struct path diary = process_path(trial->local.directory, "faults", ".log");
    nodes->diary = fopen(diary.text, "we");
    if (nodes->diary == NULL) {
        return error_system(error, errno, "cannot create %s", diary.text);
    }
    return locate(&nodes->programs[0], directory, "vow-coordinator", error) &&
           locate(&nodes->programs[1], directory, "vow-participant", error);
}

void nodes_close(struct nodes *nodes)
{
    for (size_t i = 0; i < nodes->count; i++) {
        if (nodes->children[i].pid != 0) {
            nodes_signal(nodes, i, SIGKILL);
            TEMP_FAILURE_RETRY(waitpid(nodes->children[i].pid, NULL, 0));
        }
    }
    if (nodes->diary != NULL) {
        fclose(nodes->diary);
    }
    survey_close(nodes->survey);
}

static const char *name_of(const struct nodes *nodes, size_t index)
{
    return local_node(&nodes->trial->local, index)->name;
}

void nodes_note(struct nodes *nodes, size_t index, const char *event)
{
    fprintf(nodes->diary, "%.3f %s %s\n", (double)trial_elapsed_us(nodes->trial) / US_PER_S,
            name_of(nodes, index), event);
    fflush(nodes->diary);
}

/* In a group of its own, the node does not hear a Ctrl-C, which would pass for a sudden death. */
static _Noreturn void run_node(char *const *arguments, const char *log, pid_t parent)
{
    static const char complaint[] = "cannot run the node's program\n";
    int fd = open(log, O_WRONLY | O_CREAT | O_APPEND, 0666);
    if (setpgid(0, 0) == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
        fd >= 0 && dup2(fd, STDOUT_FILENO) >= 0 && dup2(fd, STDERR_FILENO) >= 0) {
        closefrom(STDERR_FILENO + 1);
        execvp(arguments[0], arguments);
    }
    TEMP_FAILURE_RETRY(write(STDERR_FILENO, complaint, sizeof complaint - 1));
    _exit(CANNOT_RUN);
}

void nodes_start(struct nodes *nodes, size_t index, const struct fault *fault)
{
    const char *directory = nodes->trial->local.directory;
    struct cluster_node node = *local_node(&nodes->trial->local, index);
    struct path config = process_path(directory, "cluster", ".ini");
    struct path data = process_path(directory, node.name, "");
    struct path log = process_path(directory, node.name, ".log");
    struct fault_text armed = fault != NULL ? fault_show(fault) : (struct fault_text){""};
    char flags[][16] = {"--config", "--name", "--data", "--fault"};
    char *const arguments[] = {
        nodes->programs[!local_is_coordinator(&nodes->trial->local, index)].text,
        flags[0],
        config.text,
        flags[1],
        node.name,
        flags[2],
        data.text,
        fault != NULL ? flags[3] : NULL,
        armed.text,
        NULL,
    };
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        run_node(arguments, log.text, parent);
    }
    if (pid < 0) {
        verdict_violate(&nodes->trial->verdict, PROMISE_PROGRESS, "cannot start %s: %s", node.name,
                        strerror(errno));
        return;
    }
    nodes->children[index] = (struct child){pid, fault != NULL ? ENDING_KILLED : 0};
    nodes->starts++;
    nodes_note(nodes, index, "started");
}

void nodes_signal(struct nodes *nodes, size_t index, int number)
{
    struct child *child = &nodes->children[index];
    if (child->pid != 0) {
        child->excuses |= number == SIGKILL ? ENDING_KILLED : 0;
        child->excuses |= number == SIGTERM ? ENDING_CLEAN : 0;
        kill(child->pid, number);
    }
}

static unsigned ending_of(int status)
{
    if (WIFSIGNALED(status)) {
        return WTERMSIG(status) == SIGKILL ? ENDING_KILLED : 0;
    }
    return WEXITSTATUS(status) == 0 ? ENDING_CLEAN : WEXITSTATUS(status) == 1 ? ENDING_FAILED : 0;
}

static void report_death(struct nodes *nodes, size_t index, const char *how)
{
    struct buffer tail = {0};
    struct bytes last = bytes_of("");
    local_log_tail(&nodes->trial->local, name_of(nodes, index), &tail);
    for (struct bytes rest = buffer_bytes(&tail), line; bytes_split(&rest, '\n', &line);) {
        last = line.size > 0 ? line : last;
    }
    verdict_violate(&nodes->trial->verdict, PROMISE_SURVIVAL,
                    "%s %s, which no injected fault explains; its log ends: %.*s",
                    name_of(nodes, index), how, BYTES_ARGS(last));
    buffer_free(&tail);
}

static void reap(struct nodes *nodes, size_t index)
{
    struct child *child = &nodes->children[index];
    int status = 0;
    if (child->pid == 0 || waitpid(child->pid, &status, WNOHANG) != child->pid) {
        return;
    }
    char how[64];
    snprintf(how, sizeof how, "%s %d", WIFSIGNALED(status) ? "died of signal" : "exited with",
             WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
    nodes_note(nodes, index, how);
    if ((ending_of(status) & child->excuses) == 0) {
        report_death(nodes, index, how);
    }
    *child = (struct child){0};
}

bool nodes_watch(struct nodes *nodes, uint64_t deadline_us)
{
    bool goes_on = nodes->trial->interruption == 0 && pause_before(deadline_us, WATCH_MS);
    for (size_t i = 0; i < nodes->count; i++) {
        reap(nodes, i);
    }
    return goes_on;
}

void nodes_await_end(struct nodes *nodes, size_t index)
{
    struct trial *trial = nodes->trial;
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    while (nodes->children[index].pid != 0 && nodes_watch(nodes, deadline_us)) {
    }
    if (nodes->children[index].pid != 0 && trial->interruption == 0) {
        verdict_violate(&trial->verdict, PROMISE_PROGRESS, "%s did not stop within %u ms",
                        name_of(nodes, index), trial->target.timeout_ms);
    }
}

static bool all_run(const struct nodes *nodes)
{
    size_t running = 0;
    while (running < nodes->count && nodes->children[running].pid != 0) {
        running++;
    }
    return running == nodes->count;
}

bool nodes_revive(struct nodes *nodes)
{
    struct trial *trial = nodes->trial;
    for (size_t i = nodes->count; i-- > 0;) {
        if (nodes->children[i].pid == 0) {
            nodes_start(nodes, i, NULL);
        }
    }
    uint64_t deadline_us = pause_deadline_us(trial->target.timeout_ms);
    struct error why_not;
    do {
        survey_ask_status(nodes->survey, pause_try_ms(deadline_us, SURVEY_MS));
        if (survey_is_well(nodes->survey, &why_not)) {
            return true;
        }
    } while (nodes_watch(nodes, deadline_us) && all_run(nodes));
    if (all_run(nodes) && trial->interruption == 0) {
        verdict_violate(&trial->verdict, PROMISE_PROGRESS,
                        "with no fault in force, the cluster does not serve after %u ms: %s",
                        trial->target.timeout_ms, why_not.text);
    }
    return false;
}
