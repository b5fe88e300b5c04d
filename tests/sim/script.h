/* Drives a simulated cluster step by step, for tests that need exact timing:
 *
 *     struct sim *sim = script_begin(NULL);
 *     script_fault("c1", "power-loss@coordinator.after-decision");
 *     script_expect("ann", "BEGIN ID x; ADD p1/a 1; ADD p2/b 1; COMMIT", "unknown");
 *     script_start("c1");
 *     cr_assert_str_eq(script_outcome("ann", "x"), "committed");
 *     script_end();
 *
 * Nodes and clients go by their labels, and a client, which keeps its label, exists once it is
 * named. Time passes only in the calls that say so, at SIM_STEADY_PACE. The checks of ledger.h run
 * throughout, and like a wait that never ends, a failed one aborts the test. With TRACE=1 in the
 * environment the trace is printed. A returned text lasts until that client's next request.
 *
 * For the rest, use the world itself: directory.h to copy, swap and wipe directories, mishap.h and
 * memory_fs.h (on `node->fs`) for disks and clocks, and `node->may_fail` to expect a refusal. */
#ifndef VOW_TESTS_SIM_SCRIPT_H
#define VOW_TESTS_SIM_SCRIPT_H

#include "tests/sim/checks/rest.h"
#include "tests/sim/world/directory.h"
#include "tests/sim/world/mishap.h"

/* c1, p1 and p2. Settings go before it: "[cluster]\nlock_timeout_ms = 50\n" SCRIPT_NODES. */
#define SCRIPT_NODES                                                                               \
    "[coordinator c1]\naddress = c1:1\n"                                                           \
    "[participant p1]\naddress = p1:1\n"                                                           \
    "[participant p2]\naddress = p2:1\n"

/* Starts every node of the cluster file (NULL for SCRIPT_NODES), and runs until they are at rest.
 */
struct sim *script_begin(const char *cluster_text);
struct sim *script_begin_with(const char *cluster_text, struct sim_options options);

/* Hangs up all clients, heals everything, and runs until the cluster is at rest. */
void script_settle(void);

/* Settles, and frees the simulation. Another may then begin. */
void script_end(void);

/* Frees it as it is, for a cluster that is rightly beyond healing. */
void script_abandon(void);

/* --- Clients --- */

/* Sends one request to sim_coordinator, after connecting if need be, which takes time. Statements
 * with no BEGIN are a one-shot, unless the client has a transaction open. */
void script_send(const char *label, const char *text);

/* The answer to the last request, or NULL while there is none. It is one of
 *
 *     committed [950, "x", null]    running [...]    committed duplicate    aborted deadlock
 *     unknown                       refused invalid
 *
 * with no brackets for a request without statements. If the session ends first, it is
 * "unknown" for a commit and else "aborted disconnected". */
const char *script_answer(const char *label);

/* Runs until there is an answer. After two minutes with none, hangs up as if it had closed. */
const char *script_await(const char *label);

/* Sends and awaits. */
const char *script_run(const char *client, const char *statements);
#define script_expect(client, statements, answer)                                                  \
    cr_assert_str_eq(script_run(client, statements), answer, "%s: got %s", statements,             \
                     script_answer(client))

/* The last answer in full. */
const struct message *script_reply(const char *client);

/* The client's next transaction hands back the priority of its last abort. */
void script_keep_priority(const char *client);

/* Runs until it hears "committed", "running" or "not-committed". */
const char *script_outcome(const char *client, const char *id);

/* Any request to any node, as an operator. Runs until the answer. */
const struct message *script_request(const char *client, const char *node, struct message request);

void script_hang_up(const char *label);

/* --- Nodes --- */

struct node *script_node(const char *label);

/* As `vow fault` takes it, without the network's actions: "power-loss", "pause 50", "clear",
 * "crash@participant.after-prepare". On a node that is down it is for the next start. */
void script_fault(const char *node, const char *text);

/* False if it refused (see its `failure`) or died in recovery. */
bool script_start(const char *node);

/* A number from the node's status report, such as "in_doubt". Some time passes. */
int64_t script_count(const char *node, const char *key);

/* --- The network --- */

/* These act on whole frames that have a message of `type` (0 for all), resent ones too. Sessions
 * keep their order, so what follows such a frame waits as well. NULL stands for anyone, and
 * LINK_ETCD for etcd. */
void script_hold(const char *from, const char *to, uint64_t type);
void script_drop(const char *from, const char *to, uint64_t type);
void script_release(const char *from, const char *to);

/* --- Time, and the story so far (story.h shows its lines) --- */

void script_run_ms(uint64_t duration_ms);

/* Runs until `text` is in the story that follows, and stops right after that step. Returns the
 * microseconds that passed. */
uint64_t script_run_until(const char *text);
void script_run_until_down(const char *label);

/* The story starts anew at script_begin's end and here. */
void script_forget_story(void);
const char *script_story(void);
size_t script_times_seen(const char *text);

#endif
