#include "common/wire/txid.h"

#include "common/wire/pack.h"
#include "common/wire/unpack.h"

#include <inttypes.h>
#include <stdio.h>

void txid_pack(struct buffer *out, struct txid txid)
{
    pack_unsigned(out, txid.epoch);
    pack_unsigned(out, txid.sequence);
}

bool txid_unpack(struct bytes *in, struct txid *txid)
{
    return unpack_unsigned(in, &txid->epoch) && unpack_unsigned(in, &txid->sequence);
}

struct txid_text txid_show(const char *coordinator, struct txid txid)
{
    struct txid_text shown;
    snprintf(shown.text, sizeof shown.text, "%.*s.%" PRIu64 ".%" PRIu64, LIMIT_NAME_BYTES,
             coordinator, txid.epoch, txid.sequence);
    return shown;
}

bool txid_parse(struct bytes text, struct bytes *coordinator, struct txid *txid)
{
    struct bytes epoch_text;
    int64_t epoch = 0;
    int64_t sequence = 0;
    if (!bytes_split(&text, '.', coordinator) || !bytes_split(&text, '.', &epoch_text) ||
        !bytes_to_integer(epoch_text, &epoch) || !bytes_to_integer(text, &sequence) ||
        coordinator->size == 0 || epoch <= 0 || sequence <= 0) {
        return false;
    }
    *txid = (struct txid){(uint64_t)epoch, (uint64_t)sequence};
    return true;
}
