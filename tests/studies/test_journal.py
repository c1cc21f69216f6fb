"""A journal never gives a study another's data, and reading it never changes it."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import optuna
import pytest
from commands import run
from conftest import ROOT
from journals import JOURNAL, distance, done, opened, trials
from optuna.storages.journal import JournalFileBackend, JournalFileSymlinkLock
from streets import one_way, small

from blackbox import InputError, OffsetlabError, save_scenario
from studies import list_studies, optimize, resume
from studies.cli.main import main
from studies.locks import locked
from studies.storage.opening import open_backend
from studies.storage.repair import repair_journal

pytestmark = pytest.mark.usefixtures("brief_judging")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The lines of a journal in which two studies take turns."""
    path = tmp_path_factory.mktemp("sound") / "sound.journal"
    for name, street in (("am", small()), ("pm", one_way(2, vph=300).replace(name="evening"))):
        optimize(street, solver="random", keep="all", samples=1, budget=4, storage=path, study=name)
    resume("am", path, budget=6)
    return path.read_bytes().splitlines(keepends=True)


def contents(path):
    """By study, each attribute's value and each trial, as text."""
    with open_backend(path, create=False) as backend:
        return {
            name: {json.dumps(pair) for pair in attributes.items()}
            | {json.dumps(row) for row in backend.feed(backend.storage.get_study_id_from_name(name)).new_rows()}
            for name, attributes in backend.studies().items()
        }


def ever_held(lines):
    held = {}
    for count in range(1, len(lines) + 1):
        Path("begun.journal").write_bytes(b"".join(lines[:count]))
        for name, parts in contents("begun.journal").items():
            held.setdefault(name, set()).update(parts)
    return held


def damaged(lines, place, rng):
    line, at = lines[place], int(rng.integers(len(lines[place]) - 1))
    digit = rng.choice([found.start() for found in re.finditer(rb"\d", line)])
    yield b""
    yield line[:at] + b"\n"
    yield line[:at]
    yield line[:-1] + b"x"
    yield line[:at] + bytes([line[at] ^ 1 << rng.integers(8)]) + line[at + 1 :]
    yield line[:digit] + b"%d" % ((int(line[digit : digit + 1]) + 1) % 10) + line[digit + 1 :]
    yield line + line


def test_whatever_befalls_one_record_each_study_opens_as_itself_or_is_refused(sound):
    rng, path, held, refusals = np.random.default_rng(0), Path("damaged.journal"), ever_held(sound), 0
    path.write_bytes(b"".join(sound))
    whole = contents(path)
    path.write_bytes(b"".join(sound[:-1]))
    before_the_last_write = contents(path)
    for place in range(len(sound)):
        for instead in damaged(sound, place, rng):
            path.write_bytes(text := b"".join([*sound[:place], instead, *sound[place + 1 :]]))
            try:
                assert contents(path) in ([whole, before_the_last_write] if place == len(sound) - 1 else [whole])
                assert path.read_bytes() == text
            except InputError as refusal:
                assert "offsetlab repair" in str(refusal) and path.read_bytes() == text
                refusals += 1
                copy = Path(repair_journal(path).copy)
                saved = contents(path)
                assert copy.read_bytes() == text and saved.keys() == whole.keys()
                assert all(parts <= held[name] and len(whole[name] - parts) <= 2 for name, parts in saved.items())
                copy.unlink()
    assert refusals > 6 * len(sound)


@pytest.mark.parametrize("fault", ["removed", "cut", "joined"])
def test_a_journal_without_seals_is_refused_too_when_a_study_is_lost(sound, fault, capsys):
    """Earlier releases and plain Optuna write none."""
    first, *rest = (re.sub(rb'(,"study_id":\d+)?,"seal":"[^"]*"', b"", line) for line in sound)
    instead = {"removed": b"", "cut": first[:60] + b"\n", "joined": first[:-1] + b"x"}[fault]
    Path(JOURNAL).write_bytes(b"".join(sound))
    listed = list_studies()
    Path(JOURNAL).write_bytes(text := b"".join([instead, *rest]))
    assert main(["list"]) == 2 and "line 1" in capsys.readouterr().err and Path(JOURNAL).read_bytes() == text
    assert main(["repair"]) == 0 and list_studies() == listed and Path("offsetlab.1.journal").read_bytes() == text
    assert main(["repair"]) == 0 and "is sound" in capsys.readouterr().out


def test_a_study_that_has_lost_its_first_trial_scores_its_start_again(sound):
    Path("sound.journal").write_bytes(b"".join(sound))
    Path(JOURNAL).write_bytes(b"".join(line for line in sound if b'"evaluation":1,' not in line))
    repair_journal(Path(JOURNAL))
    mended, whole = resume("am", budget=7), resume("am", "sound.journal")
    assert mended.start_cost == whole.start_cost and "lost the record" in mended.notes[-1]


def test_other_line_ends_change_nothing(sound):
    Path("unix.journal").write_bytes(b"".join(sound))
    Path("windows.journal").write_bytes(b"".join(sound).replace(b"\n", b"\r\n"))
    assert contents("windows.journal") == contents("unix.journal")


def test_a_torn_line_is_set_aside_by_the_next_writer_only(sound):
    Path(JOURNAL).write_bytes(text := b"".join(sound) + b'{"op_code":4,"worker_id":"cut of')
    before = trials(study="am")
    assert resume("am").evaluations == 6 and Path(JOURNAL).read_bytes() == text
    assert resume("am", budget=8).evaluations == 8 and trials(study="am")[:6] == before
    assert Path(f"{JOURNAL}.torn").read_text() == '{"op_code":4,"worker_id":"cut of\n'


def test_a_torn_line_that_optuna_has_added_to_is_repaired(sound):
    Path(JOURNAL).write_bytes(b"".join(sound) + sound[-1][:70])
    JournalFileBackend(JOURNAL).append_logs([{"op_code": 0, "worker_id": "", "study_name": "new", "directions": [1]}])
    with pytest.raises(InputError, match="offsetlab repair"):
        list_studies()
    repair_journal(Path(JOURNAL))
    assert done() == 10 and trials(study="new") == [] and len(trials(study="am")) == 6


def test_a_study_that_optuna_deletes_or_copies_leaves_the_others_themselves(sound):
    Path(JOURNAL).write_bytes(b"".join(sound))
    am, pm = resume("am"), resume("pm")
    optuna.copy_study(from_study_name="am", from_storage=opened(), to_storage=opened(), to_study_name="copy")
    optuna.delete_study(study_name="am", storage=opened())
    optimize(small(), solver="random", samples=1, budget=2, study="am")
    assert resume("pm") == pm and resume("copy").trials() == am.trials() and len(trials(study="am")) <= 2


@pytest.mark.parametrize("location", ["r.journal", "r.db"])
@pytest.mark.parametrize("fate", ["deleted", "replaced"])
def test_a_storage_that_goes_during_a_search_is_not_said_to_hold_it(location, fate):
    optimize(small(), solver="random", objective=distance, budget=2, storage=f"other-{location}")

    def upset(search):
        if search.evaluations == 1:
            os.remove(location)
            if fate == "replaced":
                shutil.copy(f"other-{location}", location)

    with pytest.raises(OffsetlabError, match="was deleted or replaced"):
        optimize(small(), solver="random", objective=distance, budget=9, storage=location, progress=upset)
    assert len(list_studies(location)) == 1 if fate == "replaced" else not Path(location).exists()


def test_we_and_optuna_wait_for_each_others_lock():
    Path(JOURNAL).touch()
    theirs, events = JournalFileSymlinkLock(JOURNAL), []
    theirs.acquire()
    threading.Timer(0.2, lambda: (events.append("they let go"), theirs.release())).start()
    with locked(Path(f"{JOURNAL}.lock")):
        (waiter := threading.Thread(target=lambda: (theirs.acquire(), events.append("they have it")))).start()
        time.sleep(0.1)
        events.append("we let go")
    waiter.join()
    assert events == ["they let go", "we let go", "they have it"]


@pytest.mark.parametrize("leave", [lambda: os.symlink(JOURNAL, "lock"), lambda: Path("lock").touch()])
def test_a_lock_that_names_no_holder_is_waited_out(leave, monkeypatch):
    monkeypatch.setattr("studies.locks.STALE_S", 0.1)
    monkeypatch.setattr("studies.locks.REFRESH_S", 0.02)
    monkeypatch.setattr("studies.locks.UNWRITTEN_S", 0.1)
    leave()
    with locked(Path("lock")):
        assert str(os.getpid()) in Path("lock").read_text()
    assert not os.listdir()


@pytest.mark.slow
def test_killed_writers_beside_a_plain_one_lose_nothing():
    benchmark = [sys.executable, ROOT / "benchmarks" / "kills.py", "--kills", "25"]
    subprocess.run(benchmark, check=True, timeout=200)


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
