"""Running the real command."""

import json
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "studies"]


def run(*words, status=0, traceback=False, **options):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    assert ("Traceback" in done.stderr) == traceback
    return done


def as_json(*words, **options):
    return json.loads(run(*words, "--json", **options).stdout)


def start(*words, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, process=None):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.02)
    return found
