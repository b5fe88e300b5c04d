#include "storage/pairing.h"

#include "common/disk/file_path.h"
#include "wal/chain.h"

bool pairing_check_identity(uint64_t identity, const char *directory, const struct record *header,
                            struct error *error)
{
    return header->type != RECORD_CHECKPOINT || header->identity == identity ||
           error_set(error, "%s: data.mdb and wal/ come from different data directories",
                     directory);
}

bool pairing_check(struct fs *fs, const char *directory, const struct record *header,
                   struct error *error)
{
    const struct file_path path = file_path_of("%s/wal", directory);
    struct wal_options options = {.fs = fs, .directory = path.text, .read_only = true};
    struct chain chain;
    struct error unreadable;
    bool is_paired = !chain_open(&chain, &options, &unreadable) ||
                     pairing_check_identity(chain.family.identity, directory, header, error);
    chain_close(&chain);
    return is_paired;
}
