"""Workers under a batch scheduler."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import pytest
from commands import COMMAND
from conftest import ROOT
from streets import small

from blackbox import InputError
from evaluators.cluster import jobs
from evaluators.cluster.wall_time import wall_time_s
from studies import compare, optimize

needs_slurm = pytest.mark.skipif(
    not shutil.which("slurmctld", path="/usr/sbin"), reason="Slurm is absent; install Debian's slurm-wlm"
)
ON_SLURM = """
set -e
DASK_JOBQUEUE__SLURM__QUEUE=nowhere "$@" 2>refused.txt || echo $? >>refused.txt
# This sbatch is busy the second time that it is called. It holds its jobs, or the first could do all the work
# before the second is tried again.
mkdir busy
echo '#!/bin/sh' >busy/sbatch
echo 'if ! mkdir first 2>/dev/null && mkdir second 2>/dev/null; then echo Busy >&2; exit 1; fi' >>busy/sbatch
echo "exec $(command -v sbatch) --hold" '"$@"' >>busy/sbatch
chmod +x busy/sbatch
PATH=$PWD/busy:$PATH "$@" >found.json 2>said.txt &
until [ "$(squeue --noheader --states all | wc -l)" = 2 ] || ! kill -0 $!; do sleep 0.2; done
squeue --noheader --states all >jobs.txt
scontrol release "$(squeue --noheader --format %i | paste -sd,)"
wait $!
squeue --noheader --states pending,running >left.txt
"""


@needs_slurm
@pytest.mark.slow
def test_a_comparison_runs_through_slurm():
    words = "compare intersection-1 --solvers cmaes,random --seeds 2 --budget 50 --cluster slurm --workers 2 --json"
    command = ["bash", ROOT / ".ci/slurm", "bash", "-c", ON_SLURM, "-", *COMMAND, *words.split()]
    subprocess.run(command, check=True, timeout=200)
    refused, said, left = (open(f"{name}.txt").read() for name in ("refused", "said", "left"))  # noqa: SIM115
    assert "sbatch refused the job" in refused and "partition" in refused and refused.endswith("2\n")
    assert len(Path("jobs.txt").read_text().splitlines()) == 2
    assert "Submitted 1 job(s)" in said and "Traceback" not in said + refused and not left
    here = compare("intersection-1", solvers=["cmaes", "random"], seeds=2, budget=50, storage="memory")
    with open("found.json") as file:
        assert [one["best_cost"] for one in json.load(file)["runs"]] == [one.best_cost for one in here.runs]


@pytest.mark.parametrize("kind", jobs.KINDS)
def test_a_job_script_follows_the_configuration(kind):
    job_class = jobs.class_of(kind).job_cls
    with dask.config.set({f"jobqueue.{kind}.cores": 4, f"jobqueue.{kind}.worker-extra-args": ["--lifetime", "1h"]}):
        options = jobs.options_for(kind)
        assert options.pop("security") is True
        own = {key: value for key, value in options.items() if not key.startswith(("scheduler", "silence", "shared"))}
        extra = {"use_stdin": True} if kind == "lsf" else {}  # or it would ask LSF for its version
        script = job_class("tls://127.0.0.1:1", "job", **own, **extra).job_script()
    assert all(words in script for words in ("--nthreads 1", "--nworkers 4", "--lifetime 1h", "127.0.0.1:0"))


@pytest.mark.parametrize(
    ("kind", "wall_time", "seconds"),
    [
        ("slurm", 90, 5400),
        ("slurm", "10:30", 630),
        ("slurm", "02:00:00", 7200),
        ("slurm", "1-12", 129_600),
        ("slurm", "1-0:30", 88_200),
        ("slurm", "UNLIMITED", None),
        ("pbs", "600", 600),
        ("lsf", "10:30", 37_800),
        ("oar", "2", 7200),
        ("htcondor", None, None),
    ],
)
def test_a_wall_time_is_read_as_its_scheduler_reads_it(kind, wall_time, seconds):
    assert wall_time_s(kind, wall_time) == seconds


def test_workers_leave_before_the_wall_time():
    jobs.class_of("slurm")
    with dask.config.set({"jobqueue.slurm.walltime": "01:00:00"}):
        assert jobs.options_for("slurm")["worker_extra_args"][-4:] == [
            "--lifetime",
            "3375s",
            "--lifetime-stagger",
            "45s",
        ]


def test_a_cluster_that_cannot_be_had_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("PATH", "")
    for given, said in (
        ({"cluster": "slurm"}, "say how many with --workers"),
        ({"cluster": "slrum", "workers": 1}, "use slurm, pbs"),
        ({"cluster": "pbs", "workers": 1}, "needs the program qsub"),
    ):
        with pytest.raises(InputError, match=said):
            optimize(small(), storage="memory", **given)


@pytest.mark.slow
def test_ctrl_c_still_interrupts_once_dask_jobqueue_is_loaded():
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from evaluators.cluster.jobs import class_of; class_of('slurm'); "
        "assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
