"""Runs one model server for spc on whatever node it lands on: `python3 replica.py FOLDER`.

The server listens on loopback only. This script is a proxy in front of it, which listens on the network and accepts
only connections with the key in FOLDER/key. It writes its address to FOLDER/address.json, and stops the server
when spc no longer renews FOLDER/lease. It needs Python 3.8 and nothing else, since it runs in the server's environment.
"""

from __future__ import annotations

import asyncio
import contextlib
import ctypes
import hmac
import json
import os
import re
import resource
import signal
import socket
import sys
import time
from pathlib import Path

LEASE_POLL_SECONDS = 1
GRACE_SECONDS = 20
HEADER_TIMEOUT_SECONDS = 30
# The clocks of two machines may differ by this much.
SKEW_SECONDS = 300
PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36
STOP_POLL_SECONDS = 0.05
CHUNK = 1 << 16
AUTHORIZATION = re.compile(rb"\r\nauthorization: *Bearer +(\S+)", re.IGNORECASE)


class AuthProxy:
    """Checks the first request of each connection, and from then on only relays bytes."""

    def __init__(self, key: str, port: int) -> None:
        self.key = key.encode()
        self.port = port
        self.open: set[asyncio.StreamWriter] = set()

    async def handle_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.open.add(writer)
        try:
            head = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), HEADER_TIMEOUT_SECONDS)
            given = AUTHORIZATION.search(head)
            if given and hmac.compare_digest(given[1], self.key):
                await self.relay(head, reader, writer)
            else:
                writer.write(b"HTTP/1.1 401 Unauthorized\r\ncontent-length: 0\r\nconnection: close\r\n\r\n")
        except (OSError, EOFError, asyncio.LimitOverrunError, asyncio.TimeoutError, asyncio.CancelledError):  # noqa: UP041
            pass
        finally:
            self.open.discard(writer)
            writer.close()

    async def relay(self, head: bytes, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self.port)
        to_server.write(head)
        await asyncio.gather(copy(reader, to_server), copy(from_server, writer), return_exceptions=True)

    def abort_connections(self) -> None:
        for writer in self.open:
            writer.transport.abort()


async def copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with contextlib.closing(writer):
        while data := await reader.read(CHUNK):
            writer.write(data)
            await writer.drain()


async def wait_for_lease_expiry(folder: Path, seconds: float) -> None:
    """spc removes the lease when it exits, and stops renewing it when it is killed."""
    lease = folder / "lease"
    seen = ""
    renewed_at = time.monotonic()
    misses = 0
    while misses < 2 and time.monotonic() - renewed_at < seconds:
        try:
            text = lease.read_text()
            misses = 0
            if text != seen:
                seen = text
                renewed_at = time.monotonic()
            if time.time() - lease.stat().st_mtime > seconds + SKEW_SECONDS:
                break
            # spc counts a job's GPU hours up to its log's modification time, so that is kept current.
            os.utime(folder / "server.log")
        except FileNotFoundError:
            misses += 1
        except OSError:
            pass
        await asyncio.sleep(LEASE_POLL_SECONDS)
    print("spc: the run has gone, so this server ends.", flush=True)


def exit_with_parent() -> None:
    """Ray leaves the children of a killed job running, and they would keep its GPUs."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def adopt_orphans() -> None:
    """Workers whose parent has ended then become this process's children, and so can still be found."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)


def list_descendants() -> list[int]:
    """Those that are running. Without /proc there are none."""
    children: dict[int, list[int]] = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            state, parent = stat.read_bytes().rpartition(b")")[2].split()[:2]
            if state != b"Z":
                children.setdefault(int(parent), []).append(int(stat.parent.name))
    found = [os.getpid()]
    for pid in found:
        found += children.get(pid, [])
    return found[1:]


async def stop_descendants(server: asyncio.subprocess.Process) -> None:
    """The command may be a wrapper script, and a server may have workers. All of them can hold GPUs."""

    def send(number: int) -> bool:
        reached = False
        for pid in {*list_descendants(), *([server.pid] if server.returncode is None else [])}:
            with contextlib.suppress(OSError):
                os.kill(pid, number)
                reached = True
        return reached

    send(signal.SIGTERM)
    send(signal.SIGCONT)
    deadline = time.monotonic() + GRACE_SECONDS
    while send(signal.SIGKILL if time.monotonic() > deadline else 0):
        await asyncio.sleep(STOP_POLL_SECONDS)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def reachable_host() -> str:
    """A pod's name means nothing outside it, so the address is better where there is one."""
    name = socket.gethostname()
    with contextlib.suppress(OSError):
        if not (address := socket.gethostbyname(name)).startswith("127."):
            return address
    return name


async def serve(folder: Path) -> int:
    spec = json.loads((folder / "order.json").read_text())
    key = (folder / "key").read_text()
    stop_requested = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop_requested.set)
    proxy = AuthProxy(key, free_port())
    listener = await asyncio.start_server(proxy.handle_connection, spec["listen"], 0, backlog=4096)
    command = [word.replace("{host}", "127.0.0.1").replace("{port}", str(proxy.port)) for word in spec["command"]]
    # A server that takes its key from the environment is closed to the node's other users too.
    environment = {**os.environ, **dict.fromkeys(spec["keyVariables"], key)}
    adopt_orphans()
    server = await asyncio.create_subprocess_exec(*command, env=environment, preexec_fn=exit_with_parent)

    address = folder / "address.json"
    location = {"machine": socket.gethostname(), "host": os.environ.get("SPC_HOST") or reachable_host()}
    address.with_suffix(".partial").write_text(json.dumps({**location, "port": listener.sockets[0].getsockname()[1]}))
    address.with_suffix(".partial").replace(address)
    ends = [server.wait(), stop_requested.wait(), wait_for_lease_expiry(folder, spec["orphanSeconds"])]
    await asyncio.wait([asyncio.ensure_future(end) for end in ends], return_when=asyncio.FIRST_COMPLETED)

    # A server that is shutting down aborts its requests. Closing first makes spc retry them, not record the aborts.
    address.unlink(missing_ok=True)
    listener.close()
    proxy.abort_connections()
    code = server.returncode or 0
    await stop_descendants(server)
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    try:
        sys.exit(asyncio.run(serve(Path(sys.argv[1]))))
    except OSError as error:
        sys.exit(f"spc: cannot start the server: {error}")
