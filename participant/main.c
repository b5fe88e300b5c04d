#include "common/loop/program.h"
#include "participant/participant.h"

int main(int argc, char **argv)
{
    return program_main(&(struct program){.coordinator = false, .open = participant_open}, argc,
                        argv);
}
