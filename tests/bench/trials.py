"""Every measurement that `make bench` can take, by name, in the order of a round."""

import json
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from systems import (
    ACCOUNTS,
    Cluster,
    Figures,
    Load,
    Peer,
    Site,
    end,
    output_of,
    run_limit,
    wait_until,
)

HOT_ACCOUNTS = 10
CURVE = (1, 4, 16, 64, 256)
LOSSES = ("killed", "frozen", "cut-off")
PROBE = "ADD p1/probe 1; ADD p2/probe -1"
COSTS = ("messages_sent", "log_records")


@dataclass(frozen=True)
class Round:
    site: Site
    peer: Peer
    seconds: float

    def span(self, times: float) -> float:
        return round(self.seconds * times, 3)


def vow(run: Round, workload: str = "transfer", **options: float) -> Figures:
    with Cluster(run.site) as cluster:
        return Load(cluster, workload, seconds=run.seconds, **options).finish()


def peer(run: Round, workload: str, clients: int, accounts: int = ACCOUNTS) -> Figures:
    return run.peer.run(workload, clients, run.seconds, accounts)


def through_vow(run: Round, clients: int, pool: int | None = None) -> Figures:
    """The peer's own servers, as participants."""
    with Cluster(run.site, peer=run.peer, pool=pool) as cluster:
        # The peer connects before it is timed, and agents only once there is work.
        Load(cluster, "sql", seconds=1, clients=clients, accounts=1000).finish()
        figures = Load(cluster, "sql", seconds=run.seconds, clients=clients).finish()
        wait_until(lambda: bool(cluster.status()["c1"]["unfinished"] == 0), "acknowledgements")
    run.peer.run_everywhere("DROP TABLE vow_bench", "CHECKPOINT")
    return figures


def limit(run: Round, clients: int, manner: str = "plain") -> Figures:
    return run_limit(run.site, manner, clients, run.seconds)


def half_load(run: Round) -> Figures:
    """Measures full load on a million accounts, and holds half of it. So then does the limit."""
    accounts = 10 * ACCOUNTS
    slots = 4096  # to spare, so that a stall delays transactions in the cluster, not in the driver
    with Cluster(run.site, metrics=True) as cluster:
        full = Load(cluster, "transfer", accounts=accounts, seconds=run.span(1.5)).finish()
        rate = max(1, round(full["tps"] / 2))
        seconds = max(run.span(4), 2)
        load = Load(
            cluster, "transfer", accounts=accounts, seconds=seconds, rate=rate, clients=slots
        )
        load.await_first_second()
        before = cluster.checkpoints_of_p1()
        time.sleep(seconds - 1)
        checkpoints = cluster.checkpoints_of_p1() - before
        half = load.finish()
    floor = run_limit(run.site, "plain", slots, seconds, rate)
    return half | {
        "rate": rate,
        "limit_p50_ms": floor["p50_ms"],
        "limit_p999_ms": floor["p999_ms"],
        "full_tps": full["tps"],
        "checkpoints": checkpoints,
        "heap_mib": max(full["heap_mib"], half["heap_mib"]),
    }


def restart(run: Round, name: str) -> Figures:
    """From SIGKILL until a transaction that needs the node commits."""
    with Cluster(run.site) as cluster:
        load = Load(cluster, "transfer", clients=256)
        load.await_first_second()
        time.sleep(run.span(1.5))
        began = time.monotonic()
        end(cluster.nodes[name])
        cluster.start(name)
        wait_until(lambda: cluster.commits(PROBE), f"{name} to serve", pause_s=0.005)
        outage_s = time.monotonic() - began
        return load.stop() | {"outage_s": outage_s}


def on_etcd(run: Round) -> Figures:
    with Cluster(run.site, etcd=True) as cluster:
        return Load(cluster, "transfer", seconds=run.seconds, clients=256).finish()


def failover(run: Round, loss: str) -> Figures:
    """From the loss of the leader until a transaction commits and no doubt of its term is left."""
    with Cluster(run.site, settings="faults = on", etcd=True) as cluster:
        load = Load(cluster, "transfer", clients=256)
        load.await_first_second()
        time.sleep(run.span(0.5))
        leader = next(node for node in cluster.status().values() if node.get("leading"))
        process, term = cluster.nodes[leader["name"]], f"{leader['cluster']}.{leader['epoch']}."

        def is_settled() -> bool:
            doubts = json.loads(output_of(cluster.command("indoubt")))
            return not any(doubt["txid"].startswith(term) for doubt in doubts)

        began = time.monotonic()
        if loss == "cut-off":
            output_of(cluster.command("fault", leader["name"], "isolate"))
        else:
            process.send_signal(signal.SIGKILL if loss == "killed" else signal.SIGSTOP)
        wait_until(lambda: cluster.commits(PROBE), "the standby to serve", pause_s=0.005)
        wait_until(is_settled, "the doubts to end", pause_s=0.005)
        outage_s = time.monotonic() - began
        end(process)
        cluster.start(leader["name"])
        return load.stop() | {"outage_s": outage_s}


def idle(run: Round) -> Figures:
    with Cluster(run.site) as cluster:
        Load(cluster, "hot", accounts=HOT_ACCOUNTS, seconds=0.1).finish()
        time.sleep(0.2)
        began, used_s = time.monotonic(), cluster.cpu_s()
        time.sleep(run.span(1.5))
        return {"cpu_percent": 100 * (cluster.cpu_s() - used_s) / (time.monotonic() - began)}


def counts_of_run(cluster: Cluster, seconds: float) -> Figures:
    """What all nodes count during a whole `vow bench`, to its last acknowledgement."""
    before = cluster.status()
    commits = Load(cluster, "transfer", accounts=1000, seconds=seconds).finish()["committed"]
    wait_until(lambda: bool(cluster.status()["c1"]["unfinished"] == 0), "acknowledgements")
    after = cluster.status()
    return {"committed": commits} | {
        count: sum(after[name][count] - before[name][count] for name in after) for count in COSTS
    }


def cost(run: Round, participants: int) -> Figures:
    """For each commit. Taking away a very short run leaves out loading and checking."""
    with Cluster(run.site, participants) as cluster:
        short = counts_of_run(cluster, 0.001)
        long = counts_of_run(cluster, run.seconds)
    commits = max(1, long["committed"] - short["committed"])
    return {count: (long[count] - short[count]) / commits for count in COSTS}


def all_trials() -> dict[str, Callable[[Round], Figures]]:
    """Those that are compared stand next to each other, so that drift touches both alike."""
    trials: dict[str, Callable[[Round], Figures]] = {}
    for clients in CURVE:
        trials[f"limit/{clients}"] = partial(limit, clients=clients)
        trials[f"vow/{clients}"] = partial(vow, clients=clients)
        trials[f"patient/{clients}"] = partial(limit, clients=clients, manner="patient")
        trials[f"peer/{clients}"] = partial(peer, workload="transfer", clients=clients)
        trials[f"sql/{clients}"] = partial(through_vow, clients=clients)
    for clients in CURVE[-2:]:
        trials[f"sql/{clients}/pool-4"] = partial(through_vow, clients=clients, pool=4)
    trials["etcd/256"] = on_etcd
    trials["vow/connections"] = partial(vow, connections=64)
    trials["vow/hot"] = partial(vow, workload="hot", accounts=HOT_ACCOUNTS)
    for clients in CURVE[:-1]:
        for workload in ("transfer", "ordered"):
            trials[f"peer/hot/{workload}/{clients}"] = partial(
                peer, workload=workload, clients=clients, accounts=HOT_ACCOUNTS
            )
    trials["vow/interactive"] = partial(vow, workload="interactive")
    for clients in CURVE[1:-1]:
        trials[f"peer/interactive/{clients}"] = partial(
            peer, workload="interactive", clients=clients
        )
    trials["vow/read-mostly"] = partial(vow, workload="read-mostly")
    trials["vow/million"] = half_load
    trials["vow/restart/coordinator"] = partial(restart, name="c1")
    trials["vow/restart/participant"] = partial(restart, name="p1")
    for loss in LOSSES:
        trials[f"etcd/failover/{loss}"] = partial(failover, loss=loss)
    trials["vow/idle"] = idle
    for participants in (3, 16):
        trials[f"vow/participants/{participants}"] = partial(cost, participants=participants)
    return trials
