/* Prints a strictly serializable history, the same one every time. */
#include "tests/support/history_workload.h"

#include <stdio.h>

int main(int argc, char **argv)
{
    int64_t count = 0;
    if (argc != 2 || !bytes_to_integer(bytes_of(argv[1]), &count) || count < 1) {
        fputs("usage: generate-history TRANSACTIONS\n", stderr);
        return 2;
    }
    struct history_workload workload = {
        .random = {1},
        .keys = 256,
        .list_length = 48,
        .most_ops = 7,
        .overlap = 64,
        .failure_percent = 6,
    };
    struct history_record record = {0};
    struct buffer line = {0};
    for (int64_t i = 0; i < count && !ferror(stdout); i++) {
        history_workload_next(&workload, &record);
        buffer_clear(&line);
        history_record_write(&record, &line);
        fwrite(line.data, 1, line.size, stdout);
    }
    buffer_free(&line);
    history_record_free(&record);
    history_workload_free(&workload);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        perror("generate-history");
        return 1;
    }
    return 0;
}
