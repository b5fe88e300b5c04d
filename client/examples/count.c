/* Counts to 1000 on two nodes, with 64 transactions in flight on one connection.
 *
 * usage: count HOST:PORT */
#include <vow.h>

#include <stdio.h>

enum {
    TRANSACTIONS = 1000,
    IN_FLIGHT = 64,
};

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: count HOST:PORT\n", stderr);
        return 2;
    }
    vow_client *client = vow_client_open(argv[1]);
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text("ADD p1/count 1; ADD p2/count 1"), NULL);

    int submitted = 0;
    int committed = 0;
    while (submitted < TRANSACTIONS || vow_owed(client) > 0) {
        for (; submitted < TRANSACTIONS && vow_owed(client) < IN_FLIGHT; submitted++) {
            vow_submit(client, request, NULL);
        }
        vow_result *result = vow_wait(client, -1);
        committed += result != NULL && vow_result_status(result) == VOW_COMMITTED;
        vow_result_free(result);
    }
    printf("%d of %d committed\n", committed, submitted);
    vow_request_free(request);
    vow_client_close(client);
    return committed == submitted ? 0 : 1;
}
