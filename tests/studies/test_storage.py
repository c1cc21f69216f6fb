"""Studies survive kills, full disks and other writers."""

import errno
import json
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from wsgiref.util import setup_testing_defaults

import optuna
import pytest
import sqlalchemy
from commands import as_json, run, start, wait_for
from conftest import ROOT
from marks import needs_nomad
from optuna.storages.journal import JournalFileBackend, JournalFileSymlinkLock
from streets import one_way, small

from blackbox import InputError, OffsetlabError, save_scenario
from studies import list_studies, optimize, resume
from studies.storage.locks import LockFile

JOURNAL = "offsetlab.journal"


def opened(location):
    return location if "://" in location else optuna.storages.JournalStorage(JournalFileBackend(location))


def trials(location=JOURNAL, study="s"):
    return [(t.params, t.value) for t in optuna.load_study(study_name=study, storage=opened(location)).trials]


def done(location=JOURNAL):
    return sum(one.evaluations for one in list_studies(location)) if Path(location).exists() else 0


@pytest.fixture
def postgres():
    if not (url := os.environ.get("OFFSETLAB_POSTGRES")):
        pytest.skip("no PostgreSQL server: set OFFSETLAB_POSTGRES to the URL of one")
    return url


@pytest.mark.parametrize(
    ("solver", "budget", "samples"),
    [("auto", 12_000, 8), pytest.param("nomad", 1500, 8, marks=needs_nomad), ("bayes", 100, 64), ("tpe", 100, 64)],
)
@pytest.mark.slow
def test_a_killed_study_resumes_to_its_budget(solver, budget, samples):
    process = start(
        "optimize",
        "corridor-2",
        "--solver",
        solver,
        "--budget",
        budget,
        "--samples",
        samples,
        "--study",
        "s",
        "--threads",
        1,
    )
    wait_for(lambda: done() > 20, process)
    process.kill()
    process.communicate()
    before = trials()
    assert 20 < done() < budget
    os.mkdir("elsewhere")
    result = as_json("resume", "s", "--storage", f"../{JOURNAL}", cwd="elsewhere")
    after = trials()
    assert result["evaluations"] == budget and after[: len(before)] == before
    assert result["best_cost"] == min(value for _, value in after)
    assert len({json.dumps(params) for params, _ in after}) == len(after)
    assert len(after) == budget or solver == "auto"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_saves_and_prints_the_resume_command(number):
    process = start("optimize", "corridor-2", "--solver", "cmaes", "--budget", 10**6, "--study", "my study")
    wait_for(lambda: done() > 20, process)
    assert "another process is running study my study" in run("resume", "my study", status=2).stderr
    process.send_signal(number)
    out, err = process.communicate()
    assert process.returncode == 130 and "Traceback" not in err
    assert f"after {done():,} plans, with a best cost of $" in out
    words = shlex.split(re.search("Go on with: offsetlab (.*)", out)[1])
    assert (goal := done() + 5) == as_json(*words, "--budget", goal)["evaluations"]


@pytest.mark.parametrize("location", ["studies.log", "sqlite:///studies.db"])
def test_optuna_and_its_dashboard_open_a_study(location):
    from optuna_dashboard import wsgi

    result = optimize(small(), solver="tpe", budget=15, storage=location, study="s")
    study = optuna.load_study(study_name="s", storage=opened(location))
    assert len(study.trials) == 15 and study.best_value == result.best_cost
    assert study.best_params["2.offset"] == result.plan.timings["2"][0].offset_s
    for path in (
        "/api/studies",
        f"/api/studies/{study._study_id}",
        f"/api/studies/{study._study_id}/param_importances",
    ):
        setup_testing_defaults(request := {"PATH_INFO": path})
        statuses = []
        wsgi(opened(location))(request, lambda status, *rest, statuses=statuses: statuses.append(status))
        assert statuses == ["200 OK"]


def test_stored_plans_are_not_simulated_again():
    seen = []

    def objective(plan, seed):
        seen.append((repr(plan), seed))
        return plan.timings["2"][0].offset_s

    optimize(small(), solver="tpe", objective=objective, known_arrivals=True, budget=12, study="s")
    with pytest.raises(InputError, match="needs your own objective"):
        resume("s", budget=30)
    assert resume("s", budget=30, objective=objective).evaluations == len(seen) == len(set(seen)) == 30


@pytest.mark.parametrize("solver", ["dp", "two-level"])
@pytest.mark.slow
def test_the_papers_methods_resume(solver):
    options = {"solver": solver, "known_arrivals": True, "corridor_solver": "cmaes", "study": "s"}
    first = optimize("corridor-1", budget=3 if solver == "dp" else 30, **options)
    later = resume("s", budget=1500)
    assert later.best_cost < first.best_cost < first.start_cost == later.start_cost


def test_a_changed_study_is_refused_and_an_unchanged_one_continued():
    first = optimize(small(), budget=10, study="s")
    assert optimize(small(), budget=10, study="s") == first
    assert optimize(small(), budget=20, study="s").evaluations == 20
    with pytest.raises(InputError, match="another scenario"):
        optimize(one_way(3, vph=601), budget=20, study="s")
    with pytest.raises(InputError, match=r"another seed \(0, now 1\)"):
        optimize(small(), budget=20, study="s", seed=1)


def test_a_torn_line_and_a_stale_lock_mend_themselves():
    optimize(small(), solver="tpe", budget=12, study="s")
    before = trials()
    with open(JOURNAL, "a") as file:
        file.write('{"op_code":4,"worker_id":"cut of')
    os.symlink(JOURNAL, f"{JOURNAL}.lock")
    os.utime(f"{JOURNAL}.lock", (0, 0), follow_symlinks=False)
    assert resume("s", budget=16).evaluations == 16
    assert trials()[:12] == before and len(trials()) == 16


def test_a_torn_line_that_optuna_has_added_to_mends_itself():
    optimize(small(), solver="tpe", budget=12, study="s")
    before, head = trials(), '{"op_code":4,"worker_id":"offsetlab","study_id":0,"user_attrs":{"op_code":1'
    for number, torn in enumerate([head, head[:4], head[:49]]):
        with open(JOURNAL, "a") as file:
            file.write(torn)
        log = {"op_code": 0, "worker_id": "plain", "study_name": f"plain{number}", "directions": [1]}
        JournalFileBackend(JOURNAL).append_logs([log])
        assert done() == 12
        assert trials() == before and trials(study=f"plain{number}") == []


def test_a_search_goes_on_while_optuna_holds_its_lock():
    lock, sizes = JournalFileSymlinkLock(JOURNAL), []

    def hold(search):
        if not sizes:
            lock.acquire()
        if sizes[-1:] != [None]:
            sizes.append(os.path.getsize(JOURNAL))
            if search.evaluations >= 25:
                lock.release()
                sizes.append(None)

    optimize(small(), solver="tpe", budget=30, study="s", progress=hold)
    assert len(sizes) > 3 and len(set(sizes[:-1])) == 1 and len(trials()) == 30


@pytest.mark.slow
def test_killed_writers_beside_a_plain_one_lose_nothing():
    benchmark = [sys.executable, ROOT / "benchmarks" / "kills.py", "--kills", "25"]
    subprocess.run(benchmark, check=True, timeout=200)


@pytest.mark.parametrize("links", [True, False])
def test_locks_need_neither_flock_nor_links(monkeypatch, links):
    def unsupported(*unused):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr("studies.storage.backends.LOCK_WAIT_S", 0)
    if not links:
        monkeypatch.setattr("os.link", unsupported)

    def second_writer(search):
        with pytest.raises(InputError, match="another process is running"):
            resume("s")

    optimize(small(), solver="tpe", budget=5, study="s", progress=second_writer)
    assert len(trials()) == 5 and not os.listdir(f".{JOURNAL}.locks")


def test_a_writer_on_another_machine_is_waited_out_only_if_it_is_silent(monkeypatch):
    monkeypatch.setattr("studies.storage.locks.REFRESH_S", 0.02)
    monkeypatch.setattr("studies.storage.locks.STALE_S", 1)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("studies.storage.locks._machine", lambda: "elsewhere")
        theirs = LockFile(Path("lock"), Path("."))
    ours = LockFile(Path("lock"), Path("."))
    theirs.acquire()
    with theirs.kept():
        assert not ours.acquire(0)
    theirs.acquire()
    assert ours.acquire(0) and ours.is_held and not theirs.is_held


def test_a_writer_that_has_lost_its_lock_stops():
    def take_over(search):
        for lock in Path(f".{JOURNAL}.locks").glob("*.study"):
            lock.write_text("another")

    with pytest.raises(OffsetlabError, match="lost its lock"):
        optimize(small(), solver="tpe", budget=20, study="s", progress=take_over)


@pytest.mark.parametrize("location", ["a%41 #?.db", "sqlite:///100%25.db", "SEC_SINCE_EPOCH.db"])
def test_a_sqlite_path_is_taken_as_it_stands(location):
    optimize(small(), budget=3, storage=location, study="s")
    assert [path.name for path in Path().iterdir() if path.is_file()] == [location.removeprefix("sqlite:///")]
    assert list_studies(location)[0].evaluations == 3


def test_a_plan_of_many_variables_resumes():
    first = optimize("corridor-1", solver="random", update_every=1, known_arrivals=True, budget=20, study="s")
    assert len(trials()[0][0]) == 29 < first.variables
    assert resume("s", budget=21).plan.timings["2"][0] == first.plan.timings["2"][0]


def test_studies_share_a_journal():
    results = [optimize(small(), solver="tpe", budget=5 + seed, seed=seed, study=f"s{seed}") for seed in range(3)]
    resume("s0", budget=9)
    assert [len(trials(study=f"s{seed}")) for seed in range(3)] == [9, 6, 7]
    assert list_studies()[1].best_cost == results[1].best_cost


@pytest.mark.slow
def test_a_full_disk_is_a_clear_error_and_loses_nothing():
    save_scenario(small(), "small.toml")
    run("optimize", "small.toml", "--solver", "tpe", "--budget", 12, "--study", "s")
    before, limit = trials(), os.path.getsize(JOURNAL) + 20_000
    full = run(
        "resume",
        "s",
        "--budget",
        500,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert "the storage failed (File too large)" in full.stderr
    assert trials()[:12] == before
    assert resume("s", budget=60).evaluations == 60


def test_another_file_is_not_taken_for_a_journal():
    Path("counts.csv").write_text("a,b\n1,2")
    with pytest.raises(InputError, match="not an Optuna journal"):
        optimize(small(), storage="counts.csv")
    assert Path("counts.csv").read_text() == "a,b\n1,2"


def test_postgresql(postgres, tmp_path):
    name, password = tmp_path.name + os.urandom(4).hex(), sqlalchemy.make_url(postgres).password
    first = run(
        "optimize",
        "intersection-1",
        "--solver",
        "tpe",
        "--budget",
        12,
        "--storage",
        postgres,
        "--study",
        name,
        "--out",
        "out",
    )

    def second_writer(search):
        with pytest.raises(InputError, match="another process is running"):
            resume(name, postgres)

    assert resume(name, postgres, budget=13, progress=second_writer).evaluations == 13
    study = optuna.load_study(study_name=name, storage=postgres.replace("postgresql:", "postgresql+psycopg:"))
    assert len(study.trials) == 13
    shown = [
        first.stdout,
        first.stderr,
        json.dumps(study.user_attrs),
        *(path.read_text() for path in Path("out").iterdir()),
    ]
    assert not password or all(password not in text for text in shown)


def test_a_lost_database_is_a_clear_error_and_loses_nothing(postgres, tmp_path):
    name, url = tmp_path.name + os.urandom(4).hex(), f"{postgres}?application_name=doomed"
    admin = sqlalchemy.create_engine(postgres.replace("postgresql:", "postgresql+psycopg:"))

    def cut_off(search):
        if search.evaluations >= 9:
            with admin.connect() as connection:
                connection.execute(
                    sqlalchemy.text(
                        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'doomed'"
                    )
                )

    with pytest.raises(OffsetlabError, match="the storage failed"):
        optimize(small(), solver="tpe", budget=40, storage=url, study=name, progress=cut_off)
    assert next(one for one in list_studies(postgres) if one.study == name).evaluations >= 9
    assert resume(name, postgres).evaluations == 40


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@/db?host={}",
        "postgresql://me:s3@cret@/db?host={}",
        "postgresql:///db?host={}&password=s3cret",
        "redis://me:s3cret@/{}",
    ],
)
def test_a_password_is_never_shown(url, tmp_path):
    """The host is an empty folder, where no server has its socket."""
    with pytest.raises(OffsetlabError) as caught:
        list_studies(url.format(tmp_path))
    assert "cret" not in str(caught.value) and "***" in str(caught.value)


def test_a_named_study_keeps_its_samples_unless_others_are_given():
    begun = optimize(small(), solver="random", samples=3, budget=5, study="one")
    again = optimize(small(), solver="random", budget=9, study="one")
    assert (again.settings.samples, again.evaluations, again.start_cost) == (3, 9, begun.start_cost)
    with pytest.raises(InputError, match="another samples"):
        optimize(small(), solver="random", samples=4, study="one")


def test_an_interrupt_that_a_library_swallows_still_stops_the_study():
    def swallowing(search):
        if search.evaluations == 1:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        optimize(small(), solver="random", budget=500, samples=1, progress=swallowing)
    assert not list_studies()[0].finished
