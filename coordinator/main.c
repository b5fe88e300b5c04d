#include "common/loop/program.h"
#include "coordinator/coordinator.h"

int main(int argc, char **argv)
{
    return program_main(&(struct program){.coordinator = true, .open = coordinator_open}, argc,
                        argv);
}
