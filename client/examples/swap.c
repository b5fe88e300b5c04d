/* Swaps two values in an interactive transaction: read, decide, write. If it loses a conflict, it
 * starts again.
 *
 * usage: swap HOST:PORT */
#include <vow.h>

#include <stdio.h>

enum {
    ATTEMPTS = 10
};

static void set_or_delete(vow_request *request, const char *table, const char *key, vow_bytes value)
{
    if (value.data != NULL) {
        vow_request_set(request, table, vow_text(key), value);
    } else {
        vow_request_del(request, table, vow_text(key));
    }
}

static vow_result *try_to_swap(vow_txn *txn)
{
    vow_result *read = vow_txn_exec(txn, "GET p1/alice FOR UPDATE; GET p2/bob FOR UPDATE");
    if (vow_result_status(read) != VOW_RUNNING) {
        return read;
    }
    vow_request *write = vow_request_new();
    set_or_delete(write, "p1", "alice", vow_result_bytes(read, 1));
    set_or_delete(write, "p2", "bob", vow_result_bytes(read, 0));
    vow_request_commit(write);
    vow_result *result = vow_txn_run(txn, write);
    vow_request_free(write);
    vow_result_free(read);
    return result;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: swap HOST:PORT\n", stderr);
        return 2;
    }
    vow_client *client = vow_client_open(argv[1]);
    vow_txn *txn = vow_txn_open(client);
    vow_result *result = try_to_swap(txn);
    for (int attempt = 1; attempt < ATTEMPTS && vow_txn_retry(txn); attempt++) {
        vow_result_free(result);
        vow_txn_pause(txn);
        result = try_to_swap(txn);
    }
    bool swapped = vow_result_status(result) == VOW_COMMITTED;
    fprintf(swapped ? stdout : stderr, "%s\n", swapped ? "swapped" : vow_result_message(result));
    vow_result_free(result);
    vow_txn_close(txn);
    vow_client_close(client);
    return swapped ? 0 : 1;
}
