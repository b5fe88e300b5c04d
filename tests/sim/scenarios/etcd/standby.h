/* The bank of faults/bank.h, with two coordinators on etcd. c1 leads at first. */
#ifndef VOW_TESTS_SIM_SCENARIOS_ETCD_STANDBY_H
#define VOW_TESTS_SIM_SCENARIOS_ETCD_STANDBY_H

#include "coordinator/store/etcd/state.h"
#include "tests/sim/scenarios/faults/bank.h"

/* Further settings go between the two. */
#define ETCD_SETTING "[cluster]\netcd = http://127.0.0.1:1\n"
#define STANDBY_NODES SCRIPT_NODES "[coordinator c2]\naddress = c2:1\n"

#define STANDBY_CLUSTER ETCD_SETTING STANDBY_NODES

#endif
