/* Moves money between two nodes in one shot, exactly once even if the connection breaks.
 *
 * usage: transfer HOST:PORT ID AMOUNT
 * Running it again with the same ID changes nothing. */
#include <vow.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    RETRIES = 5
};

int main(int argc, char **argv)
{
    char *end = NULL;
    long long amount = argc == 4 ? strtoll(argv[3], &end, 10) : 0;
    if (amount <= 0 || *end != '\0') {
        fputs("usage: transfer HOST:PORT ID AMOUNT\n", stderr);
        return 2;
    }
    vow_request *request = vow_request_new();
    vow_request_set_id(request, vow_text(argv[2]));
    vow_request_add(request, "p1", vow_text("alice"), -amount);
    vow_request_min(request, 0);
    vow_request_add(request, "p2", vow_text("bob"), amount);

    vow_client *client = vow_client_open(argv[1]);
    vow_result *result = vow_run(client, request, RETRIES);
    vow_status status = vow_result_status(result);
    int64_t alice = 0;
    int64_t bob = 0;
    if (status == VOW_UNKNOWN) {
        fputs("the outcome is unknown; run this again with the same id\n", stderr);
    } else if (status != VOW_COMMITTED) {
        fprintf(stderr, "nothing moved: %s\n", vow_result_message(result));
    } else if (vow_result_duplicate(result)) {
        puts("that transfer was made before");
    } else if (vow_result_integer(result, 0, &alice) && vow_result_integer(result, 1, &bob)) {
        printf("alice has %" PRId64 " and bob has %" PRId64 "\n", alice, bob);
    }
    vow_result_free(result);
    vow_request_free(request);
    vow_client_close(client);
    return status == VOW_COMMITTED ? 0 : 1;
}
