"""A roll call of the zmq workers on each node of a cluster.

A node's pool replaces a dead worker and drops its task without a word, so a death shows
only as a change in the workers' process ids. The call is a task like any other, and
waits its turn behind the job's.
"""

import logging
import math
import os
import threading
import time
import uuid
from dataclasses import dataclass
from typing import Any

import psutil
from openquake.baselib import config, parallel, performance, zeromq
from openquake.baselib.general import socket_ready

_INTERVAL_SECONDS = 5.0
_TICK_SECONDS = 0.1
_MISSES = 3  # before a node counts as lost
#: For a free worker to take a call. The first time, it may have to compile the engine.
_PATIENCE_SECONDS = 600.0


def is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def roll_call(host: str) -> tuple[str, set[int]]:
    """Runs in a worker of `host`, and gives the living processes of its pool."""
    family = psutil.Process(os.getppid()).children()
    return host, {process.pid for process in family if is_alive(process.pid)}


@dataclass
class _Node:
    host: str
    monitor: Any
    first: set[int] | None = None
    is_asked: bool = False
    misses: int = 0
    tasks: str = ""
    moved: float = 0.0  # when the pool was last seen to be full, or to take a task

    def _send(self, command: Any) -> Any:
        port = int(config.zworkers.ctrl_port)
        if not socket_ready((self.host, port)):
            raise zeromq.TimeoutError
        url = f"tcp://{self.host}:{port}"
        with zeromq.Socket(url, zeromq.zmq.REQ, "connect") as socket:
            return socket.send(command)

    def visit(self) -> str | None:
        """Call the roll, or see that the last call can still be answered."""
        try:
            if self.is_asked:
                tasks = self._send("get_executing")
                is_full = len(tasks.split()) >= self._send("get_num_workers")
                if is_full or tasks != self.tasks:
                    self.tasks, self.moved = tasks, time.monotonic()
            else:
                # The pool names a file after the task's number, so jobs must differ.
                self._send((roll_call, (self.host,), os.getpid(), self.monitor))
                self.is_asked, self.moved = True, time.monotonic()
        except zeromq.TimeoutError:
            self.misses += 1
            is_lost = self.misses >= _MISSES
            return f"The workers of {self.host} do not answer" if is_lost else None
        self.misses = 0
        # A worker that dies while it waits for a task takes the queue's lock with it.
        if time.monotonic() - self.moved > _PATIENCE_SECONDS:
            return f"The workers of {self.host} take no tasks, as if one was killed"
        return None

    def hear(self, pids: set[int]) -> str | None:
        self.is_asked = False
        if self.first is None:
            self.first = pids
        return f"A worker of {self.host} was killed" if self.first - pids else None


def watch(ready: threading.Event, done: threading.Event) -> str | None:
    """The first loss of a worker before `done`. Sets `ready` once all are known."""
    hosts = [entry.split()[0] for entry in config.zworkers.host_cores.split(",")]
    logging.info("Waiting for the workers of %s", ", ".join(hosts))
    monitor = performance.Monitor("roll_call")
    monitor.inject, monitor.caller = False, uuid.uuid4().hex
    nodes = {host: _Node(host, monitor) for host in hosts}
    here = parallel.get_return_ip(config.dbserver.receiver_host)
    address = f"tcp://{here}:{config.dbserver.receiver_ports}"
    with zeromq.Socket(address, zeromq.zmq.PULL, "bind") as answers:
        monitor.backurl = f"tcp://{here}:{answers.port}"
        visited = -math.inf
        while not done.wait(_TICK_SECONDS):
            causes = []
            while answers.zsocket.poll(0):
                answer = answers.zsocket.recv_pyobj()
                # The port may have been that of a job whose answers still arrive.
                is_ours = getattr(answer.mon, "caller", None) == monitor.caller
                if is_ours and answer.msg != "TASK_ENDED":
                    host, pids = answer.get()
                    causes.append(nodes[host].hear(pids))
            if time.monotonic() - visited > _INTERVAL_SECONDS:
                causes += [node.visit() for node in nodes.values()]
                visited = time.monotonic()
            if any(causes):
                return next(filter(None, causes))
            if all(node.first is not None for node in nodes.values()):
                ready.set()
    return None
