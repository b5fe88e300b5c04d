/* Runs statements from text as one transaction of any size, for `vow exec` and `vow shell`.
 *
 * They go as a one-shot if they fit in a request. If they do not, or their results turn out not to,
 * they go in several requests of one transaction under the same id. The values then wait in a spool
 * for the outcome, so nothing is printed of a transaction that fails. */
#ifndef VOW_CLIENT_COMMAND_SCRIPT_SCRIPT_H
#define VOW_CLIENT_COMMAND_SCRIPT_SCRIPT_H

#include "client/command/script/spool.h"
#include "client/command/script/values.h"
#include "client/lib/request.h"

struct script {
    struct lexer start; /* the text is read again from here, and so must stay */
    size_t count;       /* of its statements */
    bool reads;         /* so its results may be of any size */

    vow_request *request; /* how it begins and ends; the statements too, unless `is_large` */
    bool is_large;
    bool gets_are_large; /* a batch of them passed the limit on results */

    struct values values;         /* set `json` and `answers` */
    bool (*is_interrupted)(void); /* whether to cancel; by default, never */
    struct spool *spool;          /* NULL after a one-shot */
};

/* The script's first step is at `at` in the lexer's text. */
void script_init(struct script *script, const struct lexer *lexer, size_t at);
void script_free(struct script *script);

/* Takes the next step of the text. On failure the request holds the error. */
bool script_add(struct script *script, const struct step *step);

/* Runs it to its COMMIT or ROLLBACK, and again after a retryable abort, up to `retries` times. A
 * statement at fault is counted from the script's first. */
vow_result *script_run(struct script *script, vow_client *client, uint32_t retries);

/* Runs it within a transaction that stays open. */
vow_result *script_continue(struct script *script, vow_client *client, vow_txn *txn);

/* Prints the values to stdout. Only for a result which says that all the statements ran. */
void script_print(struct script *script, const vow_result *result);

/* Puts the place of statement `number`, from 1, before the error's text. */
void script_place(const struct script *script, size_t number, struct error *error);

/* As vow_txn_run, but it cancels the transaction once `is_interrupted` says so. */
vow_result *script_request(vow_client *client, vow_txn *txn, const vow_request *request,
                           bool (*is_interrupted)(void));

#endif
