"""The systems that are measured, each on loopback in a directory of its own."""

import argparse
import json
import math
import os
import pwd
import random
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

Figures = dict[str, Any]
Process = subprocess.Popen[str]

ACCOUNTS = 100_000
MIB = 1024 * 1024
PATIENCE_S = 120


class Failure(Exception):
    """The measurement is void: a program failed, or its data came out wrong."""


@dataclass(frozen=True)
class Site:
    build: Path
    scratch: Path

    @contextmanager
    def directory(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            yield Path(name)


def output_of(command: Sequence[object], **options: Any) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False, **options)
    if done.returncode != 0:
        raise Failure(f"{' '.join(words)} exited {done.returncode}:\n{done.stdout}{done.stderr}")
    return str(done.stdout)


def figures_of(command: Sequence[object], **options: Any) -> Figures:
    return dict(json.loads(output_of(command, **options)))


def wait_until(condition: Callable[[], bool], what: str, pause_s: float = 0.02) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited {PATIENCE_S} s for {what}")
        time.sleep(pause_s)


def end(process: Process, how: signal.Signals = signal.SIGKILL) -> None:
    process.send_signal(how)
    process.wait()


def free_ports(count: int) -> list[int]:
    """They lie below the ephemeral range, so no outgoing connection takes one meanwhile."""
    ports: list[int] = []
    for port in random.sample(range(15000, 32000), 1000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        ports.append(port)
        if len(ports) == count:
            return ports
    raise Failure("there are no free ports on 127.0.0.1")


class Cluster:
    """A coordinator c1 and participants p1, p2, ... that serve, with no data."""

    def __init__(
        self,
        site: Site,
        participants: int = 3,
        settings: str = "",
        peer: "Peer | None" = None,
        pool: int | None = None,
        etcd: bool = False,
        metrics: bool = False,
    ) -> None:
        """With `peer`, the participants stand for its servers, over `pool` connections each if that
        is given. With `etcd`, there is a c2 too. With `metrics`, p1 serves them."""
        self.pool = pool
        self.conninfos = dict(zip(("p1", "p2", "p3"), peer.servers())) if peer else {}
        self.environment = dict(os.environ, PGPASSWORD=peer.password) if peer else None
        self.site = site
        self.etcd = etcd
        self.metrics = metrics
        self.roles = {name: "coordinator" for name in (("c1", "c2") if etcd else ("c1",))}
        self.roles |= {f"p{i + 1}": "participant" for i in range(participants)}
        self.names = list(self.roles)
        self.settings = settings
        self.nodes: dict[str, Process] = {}

    def __enter__(self) -> "Cluster":
        with ExitStack() as self.cleanup:  # until pop_all, which hands the duty to __exit__
            self.directory = self.cleanup.enter_context(self.site.directory())
            self.config = self.directory / "cluster.ini"
            text = f"[cluster]\nname = bench-{secrets.token_hex(4)}\n{self.settings}\n"
            if self.etcd:
                text += f"etcd = {self.start_etcd()}\n"
            self.metrics_port, *ports = free_ports(1 + len(self.names))
            for name, port in zip(self.names, ports):
                text += f"[{self.roles[name]} {name}]\naddress = 127.0.0.1:{port}\n"
                if self.metrics and name == "p1":
                    text += f"metrics = 127.0.0.1:{self.metrics_port}\n"
                if name in self.conninfos:
                    text += f"postgres = {self.conninfos[name]}\n"
                    text += f"postgres_connections = {self.pool}\n" if self.pool else ""
            self.config.write_text(text)
            for name in reversed(self.names):
                self.start(name)
            output_of(self.command("status", "--wait", f"--timeout={PATIENCE_S * 1000}"))
            self.cleanup = self.cleanup.pop_all()
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        for name, node in self.nodes.items():
            if isinstance(error, Failure) and node.poll() is not None:
                print((self.directory / f"{name}.log").read_text()[-2000:], file=sys.stderr)
        self.cleanup.close()

    def start(self, name: str) -> None:
        program = self.site.build / "bin" / f"vow-{self.roles[name]}"
        with open(self.directory / f"{name}.log", "a") as log:
            self.nodes[name] = subprocess.Popen(
                [program, "--config", self.config, "--name", name, "--data", self.directory / name],
                env=self.environment,
                stderr=log,
                text=True,
            )
        self.cleanup.callback(end, self.nodes[name])

    def start_etcd(self) -> str:
        """One durable member with etcd's defaults. Returns its URL."""
        url, peer_url = (f"http://127.0.0.1:{port}" for port in free_ports(2))
        flags = [f"--data-dir={self.directory / 'etcd'}", f"--initial-cluster=default={peer_url}"]
        flags += [f"--listen-client-urls={url}", f"--advertise-client-urls={url}"]
        flags += [f"--listen-peer-urls={peer_url}", f"--initial-advertise-peer-urls={peer_url}"]
        with open(self.directory / "etcd.log", "w") as log:
            self.cleanup.callback(end, subprocess.Popen(["etcd", *flags], stderr=log, text=True))
        return url

    def command(self, *words: str) -> list[str]:
        return [str(self.site.build / "bin/vow"), *words, "--json", f"--config={self.config}"]

    def status(self) -> dict[str, Figures]:
        return {node["name"]: node for node in figures_of(self.command("status"))["nodes"]}

    def checkpoints_of_p1(self) -> int:
        """Not by `vow status`: starting a process would show in the latencies of a load."""
        with closing(HTTPConnection("127.0.0.1", self.metrics_port, timeout=PATIENCE_S)) as server:
            server.request("GET", "/metrics")
            for line in server.getresponse().read().decode().splitlines():
                if line.startswith("vow_checkpoints_total"):
                    return int(line.split()[-1])
        raise Failure("the metrics of p1 do not count checkpoints")

    def commits(self, statements: str) -> bool:
        command = self.command("exec", statements)
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    def heap_mib(self, name: str) -> float:
        for line in Path(f"/proc/{self.nodes[name].pid}/status").read_text().splitlines():
            if line.startswith("RssAnon:"):
                return int(line.split()[1]) / 1024
        raise Failure(f"{name} has died")

    def cpu_s(self) -> float:
        """Of all threads of all nodes. The ticks of /proc/PID/stat are too coarse for idle ones."""
        return sum(
            int(path.read_text().split()[0]) / 1e9
            for node in self.nodes.values()
            for path in Path(f"/proc/{node.pid}/task").glob("*/schedstat")
        )


class Load:
    """`vow bench`, running on a cluster. Without `seconds` it runs until it is stopped."""

    def __init__(self, cluster: Cluster, workload: str, *flags: str, **options: float) -> None:
        self.cluster = cluster
        self.progress = cluster.directory / "progress"
        options = {"accounts": ACCOUNTS, "seconds": 1_000_000} | options
        words = [f"--{name}={value}" for name, value in options.items()]
        words += ["--progress", "--timeout=60000", *flags]
        command = cluster.command("bench", workload, *words)
        with open(self.progress, "w") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        cluster.cleanup.callback(end, self.process)

    def await_first_second(self) -> None:
        wait_until(lambda: self.progress.stat().st_size > 0, "the load to begin")

    def stop(self) -> Figures:
        self.process.send_signal(signal.SIGINT)
        return self.finish()

    def finish(self) -> Figures:
        """Adds `heap_mib`: the most that any node held meanwhile."""
        heap_mib = 0.0
        while self.process.poll() is None:
            heap_mib = max(heap_mib, *map(self.cluster.heap_mib, self.cluster.names))
            time.sleep(0.1)
        answer = self.process.communicate()[0]
        if self.process.returncode != 0:
            raise Failure(f"vow bench failed: {answer}{self.progress.read_text()[-2000:]}")
        return dict(json.loads(answer), heap_mib=heap_mib)


def run_limit(site: Site, manner: str, clients: int, seconds: float, rate: int = 0) -> Figures:
    with site.directory() as directory:
        pace = [rate] if rate else []
        return figures_of([site.build / "tests/limit", manner, clients, seconds, directory, *pace])


class Peer:
    """Three durable PostgreSQL servers, which start when they are first needed."""

    SETTINGS = {
        "listen_addresses": "127.0.0.1",
        "unix_socket_directories": "",
        "max_connections": 300,
        "max_prepared_transactions": 300,
        "shared_buffers": "512MB",
        "fsync": "on",
        "synchronous_commit": "on",
    }

    def __init__(self, site: Site, cleanup: ExitStack) -> None:
        self.site = site
        self.cleanup = cleanup
        self.conninfos: list[str] = []
        self.password = secrets.token_hex(16)

    def servers(self) -> list[str]:
        if not self.conninfos:
            self.start()
        return self.conninfos

    def run_everywhere(self, *statements: str) -> None:
        commands = [f"--command={statement}" for statement in statements]
        psql = Path(output_of(["pg_config", "--bindir"]).strip()) / "psql"
        for conninfo in self.servers():
            output_of([psql, "-X", conninfo, *commands], env={"PGPASSWORD": self.password})

    def run(self, workload: str, clients: int, seconds: float, accounts: int) -> Figures:
        with self.site.directory() as directory:
            return figures_of(
                [self.site.build / "tests/peer", workload, clients, seconds, accounts, directory]
                + [*self.servers()],
                env={"PGPASSWORD": self.password},
            )

    def start(self) -> None:
        programs = Path(output_of(["pg_config", "--bindir"]).strip())
        directory = self.cleanup.enter_context(self.site.directory())
        (directory / "password").write_text(self.password)
        manner: dict[str, Any] = {"cwd": directory, "env": {}}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            user = pwd.getpwnam("nobody")
            manner |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (directory, directory / "password"):
                os.chown(path, user.pw_uid, user.pw_gid)
        for port in free_ports(3):
            initdb = ["-D", port, "-U", "bench", "-A", "md5", "--pwfile=password", "--no-sync"]
            output_of([programs / "initdb", *initdb], **manner)
            settings = [f"--{name}={value}" for name, value in self.SETTINGS.items()]
            log_path = directory / f"{port}.log"
            with open(log_path, "w") as log:
                server = subprocess.Popen(
                    [programs / "postgres", "-D", str(port), "-p", str(port), *settings],
                    stderr=log,
                    text=True,
                    **manner,
                )
            self.cleanup.callback(end, server, signal.SIGQUIT)
            wait_until(lambda: self.is_ready(server, log_path), "PostgreSQL to start")
            self.conninfos.append(
                f"host=127.0.0.1 port={port} user=bench dbname=postgres sslmode=disable"
            )
        os.sync()

    @staticmethod
    def is_ready(server: Process, log_path: Path) -> bool:
        if server.poll() is not None:
            raise Failure(f"PostgreSQL did not start:\n{log_path.read_text()}")
        return "ready to accept connections" in log_path.read_text()


def file_system(directory: Path) -> str:
    return output_of(["df", "--output=fstype", directory]).split()[-1]


def sync_ms(directory: Path) -> float:
    """The median time to overwrite a page and sync it."""
    times = []
    with tempfile.TemporaryFile(dir=directory) as file:
        for _ in range(201):
            began = time.perf_counter()
            os.pwrite(file.fileno(), bytes(4096), 0)
            os.fdatasync(file.fileno())
            times.append(time.perf_counter() - began)
    return sorted(times)[len(times) // 2] * 1000


def hardware(site: Site) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")]
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1024 / MIB
    return (
        f"{len(os.sched_getaffinity(0))} cores of {models[0] if models else os.uname().machine}, "
        f"{memory_gib:.0f} GiB, Linux {os.uname().release}, {file_system(site.scratch)}, "
        f"fdatasync {sync_ms(site.scratch):.2f} ms, load average {os.getloadavg()[0]:.1f}"
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """In Markdown, and aligned for a terminal."""
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def duration(text: str) -> float:
    seconds = round(float(text), 3)
    if not (math.isfinite(seconds) and seconds > 0):
        raise ValueError(text)
    return seconds


def argument_parser(description: str | None, seconds: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--directory", type=Path, default=Path("/var/tmp"), help="for the data")
    parser.add_argument("--seconds", type=duration, default=seconds)
    return parser


@contextmanager
def open_site(arguments: argparse.Namespace) -> Iterator[Site]:
    """However the block ends, a signal included, nothing that it started is left."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        if file_system(arguments.directory) in ("tmpfs", "ramfs"):
            raise Failure(f"{arguments.directory} is in memory; set DIRECTORY to one on a disk")
        scratch = Path(tempfile.mkdtemp(prefix="vow-bench-", dir=arguments.directory)).resolve()
        try:
            scratch.chmod(0o711)
            yield Site(arguments.build.resolve(), scratch)
        finally:
            shutil.rmtree(scratch)
    except (Failure, OSError) as failure:
        sys.exit(f"{Path(sys.argv[0]).stem}: {failure}")
