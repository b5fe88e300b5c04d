#include "common/loop/program.h"
#include "participant/participant.h"
#include "participant/postgres/libpq/driver.h"

int main(int argc, char **argv)
{
    return program_main(&(struct program){.open = participant_open, .attach = driver_attach}, argc,
                        argv);
}
