import gc
import os
import signal
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck), database=None
)
settings.load_profile("seeded")
ROOT = Path(__file__).parent.parent
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with Ctrl-C ignored
gc.set_threshold(20_000)  # as the command does: numba and SciPy leave many objects to look through


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outside_folder(name, member):
    variable = f"OFFSETLAB_{name.upper()}"
    folder = Path(os.environ.get(variable, ROOT.parent / "shared" / name))
    if not (folder / member).exists():
        pytest.skip(f"{member} is absent; set {variable} to the folder that has it (see docs/development.md)")
    return folder


@pytest.fixture(scope="session")
def utdf():
    """Real Synchro files, from the utdf2gmns project. They are not ours to ship."""
    return outside_folder("utdf", "tempe.csv")


@pytest.fixture(scope="session")
def public_sumo():
    """Public SUMO scenarios, under licences of their own."""
    return outside_folder("sumo", "cologne8")


@pytest.fixture(scope="session")
def field():
    """Counts and controller logs of real streets, under licences of their own."""
    return outside_folder("field", "chattanooga")


@pytest.fixture
def postgres():
    """The URL of a new, empty database."""
    import psycopg

    if not (url := os.environ.get("OFFSETLAB_POSTGRES")):
        pytest.skip("no PostgreSQL server: set OFFSETLAB_POSTGRES to the URL of one")
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        yield f"{url.rpartition('/')[0]}/{name}"
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def brief_judging(monkeypatch):
    """For tests that are not about the verdict, which would take most of their time."""
    monkeypatch.setattr("studies.settings.HELD_OUT", 12)
