#include "tests/cluster/backup/disks.h"

#include "common/base/memory.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static const char *const nodes[] = {"p1", "p2", "c1"};

void disks_start_all(struct test_cluster *cluster)
{
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        test_node_start(cluster, nodes[i]);
    }
}

void disks_stop_all(struct test_cluster *cluster)
{
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        test_node_stop(cluster, nodes[i]);
    }
}

void disks_fill(struct test_cluster *cluster, const char *table, size_t rows, size_t size,
                char letter)
{
    char *value = memset(memory_alloc(size), letter, size);
    vow_request *request = vow_request_new();
    for (size_t i = 0; i < rows; i++) {
        char key[24];
        snprintf(key, sizeof key, "k%zu", i);
        vow_request_set(request, table, vow_text(key), (vow_bytes){value, size});
    }
    vow_result *result = vow_run(test_cluster_client(cluster), request, 5);
    cr_assert_eq(vow_result_status(result), VOW_COMMITTED, "%s", vow_result_message(result));
    vow_result_free(result);
    vow_request_free(request);
    free(value);
}

void disks_await_checkpoint(struct test_cluster *cluster, const char *name)
{
    test_node_await_count(cluster, name, "buffer_bytes", 0);
}

static struct buffer map_file(struct test_cluster *cluster, const char *path)
{
    int file = open(test_cluster_path(cluster, path), O_RDWR | O_CLOEXEC);
    cr_assert_geq(file, 0, "%s", path);
    size_t size = lseek(file, 0, SEEK_END);
    void *data = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    cr_assert_neq(data, MAP_FAILED);
    close(file);
    return (struct buffer){data, size, size};
}

void disks_flip(struct test_cluster *cluster, const char *path, long offset)
{
    struct buffer file = map_file(cluster, path);
    cr_assert_lt((size_t)offset, file.size);
    file.data[offset] ^= 0xff;
    munmap(file.data, file.size);
}

void disks_flip_text(struct test_cluster *cluster, const char *path, const char *text)
{
    struct buffer file = map_file(cluster, path);
    size_t places = 0;
    for (uint8_t *at; (at = memmem(file.data, file.size, text, strlen(text))) != NULL; places++) {
        *at ^= 0xff;
    }
    cr_assert_gt(places, 0, "%s does not hold %s", path, text);
    munmap(file.data, file.size);
}

void disks_expect_refusal(struct test_cluster *cluster, const char *script, int status,
                          const char *words)
{
    const struct test_run *run = test_script(cluster, script);
    cr_assert_eq(run->exit_status, status, "%s: %d, %s", script, run->exit_status, run->err);
    TEST_EXPECT_TEXT(run->err, words);
}
