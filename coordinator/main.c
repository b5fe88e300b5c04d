#include "common/loop/program.h"
#include "coordinator/coordinator.h"
#include "coordinator/store/etcd/gateway/gateway.h"

int main(int argc, char **argv)
{
    return program_main(&(struct program){.coordinator = true,
                                          .open = coordinator_open,
                                          .attach = etcd_gateway_attach},
                        argc, argv);
}
