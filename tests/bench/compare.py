"""Measures vow, the peer and the limit in turn, and judges vow against its targets."""

import json
import statistics
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from systems import Figures, Peer, Site, argument_parser, hardware, open_site, output_of, table
from trials import COSTS, CURVE, LOSSES, Round, all_trials


class Results:
    def __init__(self, rounds: dict[str, list[Figures]]) -> None:
        self.rounds = rounds

    def values(self, trial: str, figure: str) -> list[float]:
        return [float(figures[figure]) for figures in self.rounds[trial]]

    def median(self, trial: str, figure: str = "tps") -> float:
        return statistics.median(self.values(trial, figure))

    def medians(self, trial: str) -> Figures:
        first = self.rounds[trial][0]
        return {name: self.median(trial, name) for name in first if name != "aborts"}

    def fastest(self, pattern: str) -> str:
        return max((trial for trial in self.rounds if fnmatch(trial, pattern)), key=self.median)

    def times(self, ours: str, theirs: str) -> float:
        return ratio(self.median(ours), self.median(theirs))

    def against_peer(self, ours: str, equal: str, pattern: str) -> str:
        best = self.fastest(pattern)
        return (
            f"{self.median(ours):,.0f}/s; {self.times(ours, equal):.1f} times the peer "
            f"({self.median(equal):,.0f}/s), {self.times(ours, best):.1f} times its best "
            f"({self.median(best):,.0f}/s at {best.rsplit('/')[-1]})"
        )


# What was measured, in words, and whether it meets the target; None where there is no target.
Verdict = tuple[str, bool | None]

PEER_CURVE = "peer/[0-9]*"


def ratio(ours: float, theirs: float) -> float:
    return ours / theirs if theirs > 0 else float("inf")


def share_of_limit(results: Results, clients: int, least: float) -> Verdict:
    ours, limit = f"vow/{clients}", f"limit/{clients}"
    share = results.times(ours, limit)
    peer = results.against_peer(ours, f"peer/{clients}", PEER_CURVE)
    patient = f"patient/{clients}"
    return (
        f"{share:.1%} of the limit ({results.median(limit):,.0f}/s), "
        f"{results.times(ours, patient):.0%} of a patient one ({results.median(patient):,.0f}/s): "
        f"{peer}",
        share >= least,
    )


def latency(results: Results) -> Verdict:
    ours, limit, patient, peer = (
        results.median(f"{who}/1", "p50_ms") for who in ("vow", "limit", "patient", "peer")
    )
    return (
        f"{ours:.2f} ms; {ratio(ours, limit):.2f} times the limit's ({limit:.2f} ms), "
        f"{ratio(ours, patient):.2f} times a patient one's ({patient:.2f} ms), "
        f"{ratio(ours, peer):.2f} times the peer's ({peer:.2f} ms)",
        ours <= 1.15 * limit,
    )


def connections(results: Results) -> Verdict:
    ours = "vow/connections"
    return results.against_peer(ours, "peer/64", PEER_CURVE), results.times(ours, "peer/64") >= 8


def hot(results: Results) -> Verdict:
    aborts = sum(results.values("vow/hot", "aborted"))
    words = results.against_peer("vow/hot", results.fastest("peer/hot/*/64"), "peer/hot/*")
    met = results.times("vow/hot", results.fastest("peer/hot/*")) >= 2 and aborts == 0
    return f"{words}; {aborts:.0f} aborts", met


def interactive(results: Results) -> Verdict:
    ours, equal = "vow/interactive", "peer/interactive/64"
    return results.against_peer(ours, equal, "peer/interactive/*"), results.times(ours, equal) >= 5


def postgres(results: Results) -> Verdict:
    ours, theirs = results.fastest("sql/*"), results.fastest(PEER_CURVE)
    share, equal = results.times(ours, theirs), results.times("sql/64", "peer/64")
    setting = ours.removeprefix("sql/").replace("/pool-", ", with a pool of ")
    return (
        f"{share:.0%} of its best ({results.median(ours):,.0f}/s at {setting}, against "
        f"{results.median(theirs):,.0f}/s at {theirs.split('/')[1]}); {equal:.0%} with 64 in "
        f"flight; {results.times('sql/1', 'peer/1'):.0%} with one",
        min(share, equal) >= 0.7,
    )


def read_mostly(results: Results) -> Verdict:
    return f"{results.median('vow/read-mostly'):,.0f}/s", None


def tail(results: Results) -> Verdict:
    trial = "vow/million"
    p50, p999, rate = (results.median(trial, name) for name in ("p50_ms", "p999_ms", "rate"))
    limit_p50, limit_p999 = (results.median(trial, f"limit_{q}_ms") for q in ("p50", "p999"))
    checkpoints = min(results.values(trial, "checkpoints"))
    return (
        f"p99.9 {p999:.2f} ms, {ratio(p999, p50):.1f} times the median ({p50:.2f} ms), "
        f"at {rate:,.0f}/s; the limit's at that rate {limit_p999:.2f} ms, "
        f"{ratio(limit_p999, limit_p50):.1f} times; fewest checkpoints in a round: {checkpoints:.0f}",
        p999 <= 5 * p50 and checkpoints > 0 and results.median(trial) >= 0.95 * rate,
    )


def growth(results: Results) -> Verdict:
    large = results.median("vow/million", "full_tps")
    share = ratio(large, results.median("vow/64"))
    return f"{share:.0%} ({large:,.0f}/s)", share >= 0.6


def restart(results: Results) -> Verdict:
    coordinator = max(results.values("vow/restart/coordinator", "outage_s"))
    participant = max(results.values("vow/restart/participant", "outage_s"))
    return (
        f"at worst {coordinator:.2f} s for the coordinator, {participant:.2f} s for a participant",
        max(coordinator, participant) <= 1,
    )


def etcd(results: Results) -> Verdict:
    share = results.times("etcd/256", "vow/256")
    ours, local = results.median("etcd/256"), results.median("vow/256")
    return f"{share:.0%} ({ours:,.0f}/s against {local:,.0f}/s)", share >= 1 / 3


def failover(results: Results) -> Verdict:
    worst = {loss: max(results.values(f"etcd/failover/{loss}", "outage_s")) for loss in LOSSES}
    words = ", ".join(f"{seconds:.2f} s {loss}" for loss, seconds in worst.items())
    return f"at worst {words}", max(worst.values()) <= 4


def idle(results: Results) -> Verdict:
    percent = results.median("vow/idle", "cpu_percent")
    return f"{percent:.2f}% for all four nodes", percent < 1


def heap(results: Results) -> Verdict:
    most = max(results.values("vow/256", "heap_mib") + results.values("vow/million", "heap_mib"))
    return f"at most {most:.0f} MiB", most < 128


def participants(results: Results) -> Verdict:
    words, met = [], True
    for figure, noun in (("messages_sent", "messages"), ("log_records", "log records")):
        many, few = (results.median(f"vow/participants/{count}", figure) for count in (16, 3))
        words.append(f"{many:.2f} {noun} against {few:.2f}")
        met = met and abs(many - few) <= 0.02 * few
    return "; ".join(words), met


def curve(results: Results) -> Verdict:
    best = results.fastest("vow/[0-9]*")
    clients = best.removeprefix("vow/")
    return f"at {clients}: {results.against_peer(best, f'peer/{clients}', PEER_CURVE)}", None


@dataclass(frozen=True)
class Row:
    work: str
    target: str
    trials: str  # patterns, with spaces between
    judge: Callable[[Results], Verdict]


ROWS = {
    "64": Row(
        "transfers, 64 in flight",
        "70% of the limit",
        f"limit/64 vow/64 patient/64 {PEER_CURVE}",
        lambda results: share_of_limit(results, 64, 0.7),
    ),
    "256": Row(
        "transfers, 256 in flight",
        "50% of the limit",
        f"limit/256 vow/256 patient/256 {PEER_CURVE}",
        lambda results: share_of_limit(results, 256, 0.5),
    ),
    "latency": Row(
        "one in flight", "1.15 times the limit's", "limit/1 vow/1 patient/1 peer/1", latency
    ),
    "curve": Row("transfers, each at its best", "", f"vow/[0-9]* {PEER_CURVE}", curve),
    "connections": Row(
        "64 connections", "8 times the peer", f"vow/connections {PEER_CURVE}", connections
    ),
    "hot": Row("10 accounts", "twice the peer's best, no aborts", "vow/hot peer/hot/*", hot),
    "interactive": Row("interactive transfers", "5 times the peer", "*/interactive*", interactive),
    "postgres": Row(
        "three databases through vow", "70% of the peer", f"sql/* {PEER_CURVE}", postgres
    ),
    "read-mostly": Row("nine reads to a transfer", "", "vow/read-mostly", read_mostly),
    "tail": Row("a million accounts, half load", "p99.9 within 5 medians", "vow/million", tail),
    "growth": Row("ten times the accounts", "60% of the throughput", "vow/64 vow/million", growth),
    "restart": Row("restart under full load", "1 s", "vow/restart/*", restart),
    "etcd": Row("256 in flight on etcd", "a third of the local log's", "vow/256 etcd/256", etcd),
    "failover": Row("a lost leader under full load", "4 s", "etcd/failover/*", failover),
    "idle": Row("an idle cluster", "1% of a core", "vow/idle", idle),
    "heap": Row("a busy node's heap", "128 MiB", "vow/256 vow/million", heap),
    "participants": Row(
        "16 participants against 3", "the same, within 2%", "vow/participants/*", participants
    ),
}


def summary(figures: Figures) -> str:
    shown = ("tps", "p50_ms", "p99_ms", "p999_ms", "aborted", "outage_s", "cpu_percent", *COSTS)
    return "  ".join(f"{name} {figures[name]:g}" for name in shown if name in figures)


def measure(site: Site, patterns: list[str], rounds: int, seconds: float) -> Results:
    trials = all_trials()
    chosen = [name for name in trials if any(fnmatch(name, pattern) for pattern in patterns)]
    results = Results({name: [] for name in chosen})
    for number in range(1, rounds + 1):
        with ExitStack() as cleanup:
            run = Round(site, Peer(site, cleanup), seconds)
            for name in chosen:
                figures = trials[name](run)
                results.rounds[name].append(figures)
                print(f"{number}/{rounds} {name:24} {summary(figures)}", file=sys.stderr)
    return results


def plot(results: Results, path: Path) -> None:
    script = [
        "set terminal svg size 640,400 font 'sans,12' background 'white'",
        "set logscale xy; set grid; set key top right; set offsets graph 0.05, graph 0.05",
        "set xlabel 'transfers a second'; set ylabel 'median latency, ms'",
        "set title 'Each point is labelled with the number in flight'",
    ]
    lines = []
    for who, title, color in (("vow", "vow", "#0072b2"), ("peer", "PostgreSQL", "#d55e00")):
        script.append(f"${who} << END")
        for clients in CURVE:
            trial = f"{who}/{clients}"
            script.append(f"{results.median(trial)} {results.median(trial, 'p50_ms')} {clients}")
        script.append("END")
        lines.append(f"${who} using 1:2 with linespoints lw 2 pt 7 lc '{color}' title '{title}'")
        lines.append(f"${who} using 1:2:3 with labels offset -1.5,0.7 notitle")
    script.append("plot " + ", ".join(lines))
    path.write_text(output_of(["gnuplot"], input="\n".join(script) + "\n"))


def report(results: Results, rows: list[str]) -> str:
    lines = []
    for name in rows:
        row = ROWS[name]
        words, met = row.judge(results)
        lines.append([row.work, row.target, words, {True: "met", False: "missed", None: ""}[met]])
    return table(["work", "target", "measured", ""], lines)


def main() -> None:
    parser = argument_parser(__doc__, seconds=2)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("only", nargs="*", help="rows, or trials such as vow/64; by default all")
    arguments = parser.parse_args()
    only = arguments.only or list(ROWS)
    for name in only:
        if name not in ROWS and name not in all_trials():
            known = f"rows: {' '.join(ROWS)}\ntrials: {' '.join(all_trials())}"
            parser.error(f"{name!r} is neither a row nor a trial\n{known}")
    if arguments.rounds < 1:
        parser.error("there must be at least one round")
    rows = [name for name in ROWS if name in only]
    patterns = " ".join(ROWS[name].trials if name in ROWS else name for name in only).split()

    with open_site(arguments) as site:
        machine = hardware(site)
        results = measure(site, patterns, arguments.rounds, arguments.seconds)
        output = arguments.build / "bench"
        output.mkdir(exist_ok=True)
        raw = {"hardware": machine, "seconds": arguments.seconds, "trials": results.rounds}
        (output / "results.json").write_text(json.dumps(raw, indent=1) + "\n")

        print(f"\n{machine}\nMedians of {arguments.rounds} rounds of {arguments.seconds:g} s.\n")
        for name in only:
            if name not in ROWS:
                print(f"{name:24} {summary(results.medians(name))}")
        if rows:
            print(report(results, rows))
        print(f"\nEvery figure is in {output / 'results.json'}.")
        if "curve" in rows:
            plot(results, output / "latency.svg")
            print(f"The plot is {output / 'latency.svg'}.")


if __name__ == "__main__":
    main()
