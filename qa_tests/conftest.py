"""Keeps the engine on loopback, in one process and away from the user's data."""

import atexit
import gc
import logging
import os
import runpy
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

LOOPBACK = Path(__file__).resolve().parent / "loopback"
runpy.run_path(str(LOOPBACK / "sitecustomize.py"))

# The engine reads these when it is imported, which is before any fixture runs.
_scratch = Path(tempfile.mkdtemp(prefix="oq_geotech_"))
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
(_scratch / "openquake.cfg").write_text(
    "[distribution]\nserialize_jobs = 0\n"  # or a failed job could hold up the next
    f"[dbserver]\nreceiver_host = 127.0.0.1\nfile = {_scratch / 'db.sqlite3'}\n"
)
os.environ.update(
    CI="true",
    OQ_CONFIG_FILE=str(_scratch / "openquake.cfg"),
    OQ_DATADIR=str(_scratch),
    OQ_DISTRIBUTE="no",
    PYTHONPATH=os.pathsep.join(filter(None, [str(LOOPBACK), os.getenv("PYTHONPATH")])),
    OPENBLAS_NUM_THREADS="1",  # each core already has its own tests
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # spares the collector the engine's modules


@pytest.fixture(scope="session")
def database():
    from openquake.commonlib import logs

    logs.dbcmd("upgrade_db")
    logs.dbcmd("PRAGMA synchronous = OFF")  # or each line of a log waits for the disk
    # The engine sets the level only if it finds no handler, and pytest has some.
    logging.getLogger().setLevel(logging.INFO)


@pytest.fixture
def job(database, tmp_path):
    from qa_tests.jobs import Job

    return Job(tmp_path)
