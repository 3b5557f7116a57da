"""Fails a job that loses a worker or fills its disk.

The engine would wait for a dead worker's task for ever. And h5py passes over some
failed writes, after which the job could finish with holes in it, or crash as running.
"""

import contextlib
import errno
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import psutil
from openquake.baselib import config, parallel, performance, zeromq
from openquake.baselib.general import socket_ready
from openquake.commonlib import logs

_LOCAL_SECONDS, _REMOTE_SECONDS = 1, 5
_MISSES = 3  # before a node counts as lost
_NO_ROOM = re.compile(rf"errno = ({errno.ENOSPC}|{errno.EFBIG}|{errno.EDQUOT})\b")


def _is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _watch_pool(done: threading.Event) -> str | None:
    starmap = parallel.Starmap
    while not done.wait(_LOCAL_SECONDS):
        pool = getattr(starmap, "pool", None)
        dead = [pid for pid in getattr(starmap, "pids", ()) if not _is_alive(pid)]
        if dead and getattr(pool, "_state", None) == "RUN":  # not shutting down
            return f"The worker {dead[0]} was killed"
    return None


def roll_call(host: str) -> tuple[str, set[int]]:
    """Runs on a node. Its pool replaces a dead worker, and drops that one's task."""
    family = psutil.Process(os.getppid()).children()
    return host, {process.pid for process in family if _is_alive(process.pid)}


def _watch_nodes(done: threading.Event) -> str | None:
    port, server = int(config.zworkers.ctrl_port), config.dbserver
    misses = {entry.split()[0]: 0 for entry in config.zworkers.host_cores.split(",")}
    first: dict[str, set[int]] = {}
    asked: set[str] = set()
    monitor = performance.Monitor("roll_call")
    monitor.inject = False
    here = parallel.get_return_ip(server.receiver_host)
    address = f"tcp://{here}:{server.receiver_ports}"
    with zeromq.Socket(address, zeromq.zmq.PULL, "bind") as answers:
        monitor.backurl = f"tcp://{here}:{answers.port}"
        while True:
            for host in misses:
                try:
                    if not socket_ready((host, port)):
                        raise zeromq.TimeoutError
                    if host not in asked:  # a call waits its turn behind the tasks
                        url = f"tcp://{host}:{port}"
                        with zeromq.Socket(url, zeromq.zmq.REQ, "connect") as node:
                            node.send((roll_call, (host,), 0, monitor))
                        asked.add(host)
                    misses[host] = 0
                except zeromq.TimeoutError:
                    misses[host] += 1
                if misses[host] == _MISSES:
                    return f"The workers of {host} do not answer"
            if done.wait(_REMOTE_SECONDS):
                return None
            while answers.zsocket.poll(0):
                if (answer := answers.zsocket.recv_pyobj()).msg != "TASK_ENDED":
                    host, pids = answer.get()
                    asked.discard(host)
                    if first.setdefault(host, pids) - pids:
                        return f"A worker of {host} was killed"


_WATCHERS: dict[str, Callable[[threading.Event], str | None]] = {
    "processpool": _watch_pool,
    "zmq": _watch_nodes,
}


@contextlib.contextmanager
def workers() -> Iterator[None]:
    """Raise RuntimeError in the main thread once a worker is lost."""
    watcher, main = _WATCHERS.get(parallel.oq_distribute()), threading.main_thread()
    if (
        not (watcher and hasattr(signal, "SIGUSR2"))
        or threading.current_thread() != main
    ):
        yield
        return
    done, causes = threading.Event(), []

    def watch() -> None:
        if cause := watcher(done):
            causes.append(cause)
            while not done.wait(_LOCAL_SECONDS):  # again, if the first was swallowed
                signal.pthread_kill(main.ident or 0, signal.SIGUSR2)

    def fail(*_: Any) -> None:
        if causes and not done.is_set():
            raise RuntimeError(
                f"{causes[0]}, so the results would be partial. If memory ran out, use "
                "fewer cores or a larger concurrent_tasks, and run the job again"
            )

    previous = signal.signal(signal.SIGUSR2, fail)
    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        signal.signal(signal.SIGUSR2, previous or signal.SIG_DFL)


@contextlib.contextmanager
def disk(calc_id: int) -> Iterator[Callable[[], None]]:
    """Yields a check, which raises OSError once a write to the datastore has failed."""
    message = f"The disk is full, so job {calc_id} failed; make room, and run it again"
    previous, failed = sys.unraisablehook, threading.Event()

    def note(error: BaseException | None) -> bool:
        if (is_full := bool(_NO_ROOM.search(str(error)))) and not failed.is_set():
            failed.set()
            with contextlib.suppress(Exception):  # the database may share the disk
                print(message, file=sys.stderr, flush=True)
                logs.dbcmd("finish", calc_id, "failed")
                logging.critical(message)
        return is_full

    def check() -> None:
        if failed.is_set():
            raise OSError(errno.ENOSPC, message)

    sys.unraisablehook = lambda event: note(event.exc_value) or previous(event)
    try:
        yield check
        check()
    except (OSError, RuntimeError) as error:
        note(error)
        raise
    finally:
        sys.unraisablehook = previous
