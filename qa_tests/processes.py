"""Runs the real oq command, with its own database, on free loopback ports."""

import contextlib
import os
import signal
import socket
import sqlite3
import subprocess
import time

from qa_tests.jobs import OQ


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_for(condition, seconds=180):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.2)
    return found


class Installation:
    def __init__(self, folder, distribute):
        self.folder = folder
        (folder / "openquake.cfg").write_text(
            "[distribution]\nserialize_jobs = 0\nnum_cores = 2\n"
            f"[dbserver]\nreceiver_host = 127.0.0.1\nfile = {folder / 'db.sqlite3'}\n"
            f"[zworkers]\nhost_cores = 127.0.0.1 2\nctrl_port = {free_port()}\n"
            f"[directory]\ncustom_tmp = {folder}\n"
        )
        self.variables = os.environ | {
            "OQ_CONFIG_FILE": str(folder / "openquake.cfg"),
            "OQ_DATADIR": str(folder),
            "OQ_DISTRIBUTE": distribute,
        }

    @contextlib.contextmanager
    def started(self, *arguments, **variables):
        """The command, in a group of processes that ends with the block."""
        with open(self.folder / "log.txt", "w") as log:
            process = subprocess.Popen(
                [OQ, *map(str, arguments)],
                cwd=self.folder,
                env=self.variables | variables,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def run(self, *arguments, **variables):
        with self.started(*arguments, **variables) as process:
            return process.wait(300)

    @property
    def log(self):
        return (self.folder / "log.txt").read_text()

    def statuses(self):
        with contextlib.closing(sqlite3.connect(self.folder / "db.sqlite3")) as db:
            return [row[0] for row in db.execute("SELECT status FROM job ORDER BY id")]
