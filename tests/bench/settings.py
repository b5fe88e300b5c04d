"""Compares the deadlock policies, schedulers and ways to update, on interactive transfers."""

from systems import Cluster, Load, Site, argument_parser, hardware, open_site, table

CLIENTS = 64
ACCOUNTS = (10_000, 10)
SETTINGS = (
    "deadlock = wound-wait",
    "deadlock = wait-die",
    "deadlock = detect",
    "deadlock = timeout\nlock_timeout_ms = 20",  # the default of 5 s would outlast the run
    "concurrency = timestamp",
    "updates = deferred",
)


def cells(site: Site, settings: str, accounts: int, seconds: float) -> list[str]:
    with Cluster(site, settings=settings) as cluster:
        load = Load(cluster, "interactive", accounts=accounts, clients=CLIENTS, seconds=seconds)
        figures = load.finish()
    attempts = figures["committed"] + figures["aborted"]
    return [f"{figures['tps']:,.0f}", f"{figures['aborted'] / max(1, attempts):.1%}"]


def main() -> None:
    arguments = argument_parser(__doc__, seconds=4).parse_args()
    header = ["setting"]
    for accounts in ACCOUNTS:
        header += [f"{accounts:,} accounts: commits/s", "attempts aborted"]
    with open_site(arguments) as site:
        print(hardware(site))
        print(f"Interactive transfers, {CLIENTS} in flight, {arguments.seconds:g} s each.\n")
        rows = []
        for settings in SETTINGS:
            row = [", ".join(f"`{line}`" for line in settings.splitlines())]
            for accounts in ACCOUNTS:
                row += cells(site, settings, accounts, arguments.seconds)
            rows.append(row)
        print(table(header, rows))


if __name__ == "__main__":
    main()
