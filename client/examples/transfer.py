#!/usr/bin/python3
"""Moves money between two items, speaking vow's wire protocol (docs/protocol.md) without libvow.

    transfer.py 127.0.0.1:7400 p1/alice p2/bob 50 [ID] [--key FILE --server-key KEY]

Exits as vow does: 0 committed, 1 aborted, 2 bad usage, 3 outcome unknown, 4 not reached.
Running it again with the same ID is safe: the transfer commits at most once.
"""

import argparse
import os
import re
import sys
import time
import uuid
from typing import Any

import msgpack  # type: ignore[import]
import zmq
from zmq.utils import z85

Message = dict[int, Any]

TYPE, REQUEST, VERSION, ID, STATEMENTS, END, TIMEOUT_MS = 0, 1, 2, 7, 9, 10, 11
OUTCOME, RESULTS, DUPLICATE, REASON, TEXT = 15, 16, 17, 18, 20
HELLO, WELCOME, ERROR, RUN, RESULT = 1, 2, 3, 6, 7
OPERATION, TABLE, KEY, AMOUNT, MIN = 0, 1, 2, 4, 5
ADD, COMMIT, COMMITTED, ABORTED = 4, 1, 2, 3


def curve_options(key_file: str, server_key: str) -> dict[int, bytes]:
    """What a socket needs in a cluster with keys."""
    with open(key_file, encoding="utf-8-sig") as file:
        line = re.search(r"^\s*vow-secret-1:([0-9a-f]{64})\s*$", file.read(), re.I | re.M)
    if line is None:
        raise ValueError(f"{key_file} is not a file that `vow keygen` wrote")
    if not re.fullmatch("[0-9a-f]{64}", server_key, re.I):
        raise ValueError("--server-key takes the coordinator's public_key, of 64 hex digits")
    secret = bytes.fromhex(line[1])
    return {
        zmq.CURVE_SERVERKEY: bytes.fromhex(server_key),
        zmq.CURVE_PUBLICKEY: zmq.curve_public(z85.encode(secret)),  # type: ignore[no-untyped-call]
        zmq.CURVE_SECRETKEY: secret,
    }


class Session:
    """One connection to the coordinator, with one request at a time."""

    def __init__(self, address: str, timeout_ms: int, options: dict[int, bytes]) -> None:
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.setsockopt(zmq.LINGER, 0)
        for option, value in options.items():
            self.socket.setsockopt(option, value)
        self.socket.connect(f"tcp://{address}")
        self.timeout_ms = timeout_ms
        self.request = 0

    def call(self, message: Message) -> Message | None:
        """Returns the answer, or None if none comes in time."""
        self.request += 1
        self.socket.send(msgpack.packb({**message, REQUEST: self.request}))
        deadline = time.monotonic() + self.timeout_ms / 1000
        while self.socket.poll(max(0, int((deadline - time.monotonic()) * 1000))):
            frame = msgpack.Unpacker(raw=True, strict_map_key=False)
            frame.feed(self.socket.recv())
            answer: Message
            for answer in frame:
                if answer.get(REQUEST) == self.request:
                    return answer
        return None


def add(item: str, amount: int) -> Message:
    table, _, key = os.fsencode(item).partition(b"/")
    return {OPERATION: ADD, TABLE: table, KEY: key, AMOUNT: amount}


def why(answer: Message | None) -> str:
    if answer is None:
        return "no answer"
    return ": ".join(answer.get(field, b"").decode(errors="replace") for field in (REASON, TEXT))


def transfer(session: Session, source: str, target: str, amount: int, token: str) -> int:
    answer = session.call({TYPE: HELLO, VERSION: 1})
    if answer is None or answer[TYPE] != WELCOME:
        hint = "" if answer else "; check the address and the keys"
        print(f"not reached: {why(answer)}{hint}", file=sys.stderr)
        return 4
    answer = session.call({
        TYPE: RUN,
        ID: os.fsencode(token),
        STATEMENTS: [{**add(source, -amount), MIN: 0}, add(target, amount)],
        END: COMMIT,
        TIMEOUT_MS: session.timeout_ms * 4 // 5,  # so that a slow one is aborted, not unknown
    })
    if answer and answer.get(OUTCOME) == COMMITTED:
        print("committed", *(["before"] if answer.get(DUPLICATE) else answer[RESULTS]))
        return 0
    if answer and (answer[TYPE] == ERROR or answer.get(OUTCOME) == ABORTED):
        print(f"aborted: {why(answer)}", file=sys.stderr)
        return 1
    print(f"outcome unknown; run this again with the id {token}", file=sys.stderr)
    return 3


def main() -> int:
    parser = argparse.ArgumentParser(description="Moves money from one item to another.")
    parser.add_argument("address", help="the coordinator's HOST:PORT")
    parser.add_argument("source", help="table/key")
    parser.add_argument("target", help="table/key")
    parser.add_argument("amount", type=int)
    parser.add_argument("id", nargs="?", default=uuid.uuid4().hex)
    parser.add_argument("--timeout-ms", type=int, default=5000)
    parser.add_argument("--key", help="the file of your secret key, in a cluster with keys")
    parser.add_argument("--server-key", help="the coordinator's public_key")
    given = parser.parse_args()
    if not 0 < given.amount < 2**63:
        parser.error("the amount must be positive, and below 2**63")
    if (given.key is None) != (given.server_key is None):
        parser.error("--key and --server-key go together")
    try:
        options = {} if given.key is None else curve_options(given.key, given.server_key)
        session = Session(given.address, given.timeout_ms, options)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    except zmq.ZMQError:
        parser.error(f"{given.address!r} is not HOST:PORT")
    return transfer(session, given.source, given.target, given.amount, given.id)


if __name__ == "__main__":
    sys.exit(main())
