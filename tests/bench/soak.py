"""Runs transfers at full load, and exits 1 unless each node's heap and log level off."""

import sys
import time
from collections import defaultdict

from systems import MIB, Cluster, Load, argument_parser, hardware, open_site, table

SAMPLE_S = 0.25

# Both rise and fall with each checkpoint, so it is their peaks that must not grow: that of the last
# third of the run may pass that of the middle third by a tenth, and by one segment of the log.
SLACK_SHARE = 0.1
SLACK_MIB = 4

Series = dict[tuple[str, str], list[float]]


def watch(cluster: Cluster, seconds: float) -> Series:
    series: Series = defaultdict(list)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline or len(series["c1", "heap"]) < 3:
        for name, node in cluster.status().items():
            series[name, "heap"].append(cluster.heap_mib(name))
            series[name, "log"].append(node["log_bytes"] / MIB)
        time.sleep(SAMPLE_S)
    return series


def peaks(samples: list[float]) -> list[float]:
    return [max(samples[len(samples) * i // 3 : len(samples) * (i + 1) // 3]) for i in range(3)]


def is_level(samples: list[float]) -> bool:
    _, middle, last = peaks(samples)
    return last <= middle * (1 + SLACK_SHARE) + SLACK_MIB


def main() -> None:
    arguments = argument_parser(__doc__, seconds=300).parse_args()
    with open_site(arguments) as site, Cluster(site) as cluster:
        print(hardware(site), flush=True)
        load = Load(cluster, "transfer")
        load.await_first_second()
        series = watch(cluster, arguments.seconds)
        figures = load.stop()
    print(f"{figures['committed']:,} transfers at {figures['tps']:,.0f}/s; the data is right.\n")
    rows = [
        [*key, *(f"{peak:.1f}" for peak in peaks(mib)), "level" if is_level(mib) else "GROWS"]
        for key, mib in series.items()
    ]
    print(table(["node", "peak MiB of", "first third", "middle", "last", ""], rows))
    sys.exit(0 if all(map(is_level, series.values())) else 1)


if __name__ == "__main__":
    main()
