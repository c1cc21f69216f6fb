"""Real dask schedulers and workers, on loopback."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from commands import wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Dask's command, in a Python that cannot import our packages.
WITHOUT_US = (
    "import runpy, sys; sys.modules.update(dict.fromkeys(['blackbox', 'evaluators', 'strategies', 'studies'])); "
    "runpy.run_module('dask', run_name='__main__')"
)


class Cluster:
    """Its scheduler has no offsetlab."""

    def __init__(self):
        self.processes = []

    def start(self):
        (file := Path("scheduler.json")).unlink(missing_ok=True)
        self.scheduler = self._launch("-c", WITHOUT_US, "scheduler", "--port", "0", "--scheduler-file", file)
        self.address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]

    def worker(self, release=None):
        env = dict(os.environ)
        if release:
            (folder := Path(f"other/offsetlab-{release}.dist-info")).mkdir(parents=True, exist_ok=True)
            (folder / "METADATA").write_text(f"Name: offsetlab\nVersion: {release}\n")
            env["PYTHONPATH"] = str(folder.parent.resolve())
        return self._launch("-m", "dask", "worker", self.address, "--nthreads", "1", "--no-nanny", env=env)

    def _launch(self, *words, **options):
        self.processes.append(
            subprocess.Popen([sys.executable, *words, *LOOPBACK], stderr=subprocess.DEVNULL, **options)
        )
        return self.processes[-1]


@contextmanager
def cluster():
    own = Cluster()
    try:
        own.start()
        yield own
    finally:
        for process in own.processes:
            process.kill()
            process.wait()
