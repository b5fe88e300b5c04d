/* What the command line says about a file to import. The rest is found out from the file. */
#ifndef VOW_CLIENT_COMMAND_DATA_READING_WISHES_H
#define VOW_CLIENT_COMMAND_DATA_READING_WISHES_H

#include "client/command/data/format.h"

enum header {
    HEADER_UNKNOWN,
    HEADER_ABSENT,
    HEADER_PRESENT, /* whatever it says */
    HEADER_NAMED,   /* with both names below */
};

struct wishes {
    struct format_choice choice;
    const char *encoding; /* or NULL */
    enum header header;
    const char *key_name; /* of a column or a member, in any letter case */
    const char *value_name;
    bool is_verbatim;
};

#endif
