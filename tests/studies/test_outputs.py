"""No command destroys a file, or lets a file's text steer the terminal."""

import json
import os
import shlex
from pathlib import Path

import pytest
from made_up_utdf import made_up_utdf
from numba import njit
from streets import small

from blackbox import load_plan, load_scenario, save_plan, save_scenario
from evaluators.kernel.compiling import Cache
from studies.cli import parser
from studies.cli.main import main
from studies.cli.repeat import resume_command_for
from studies.exporting import sumo_files


def run(words, status=0):
    assert main(shlex.split(words)) == status


@pytest.fixture(autouse=True)
def scenario(in_scratch_folder):
    save_scenario(small(), "s.toml")


@pytest.mark.parametrize("force", ["", "--force"])
def test_a_plan_that_was_the_input_is_kept_and_the_run_repeats(force):
    save_plan(small().plan, "out/plan.json")
    run(f"optimize s.toml --plan out/plan.json --budget 60 --storage memory --out out {force}")
    assert load_plan("out/plan.1.json") == small().plan != load_plan("out/plan.json")
    command = json.loads(Path("out/result.json").read_text())["command"]
    run(command.removeprefix("offsetlab") + " --storage memory --out again")
    assert load_plan("again/plan.json") == load_plan("out/plan.json")


@pytest.mark.parametrize(
    ("words", "path"),
    [
        ("import s.toml -o mine.toml", "mine.toml"),
        ("export s.toml --format csv -o sheet", "sheet"),
        ("export s.toml --format sumo -o out", "out/run.sumocfg"),
        ("compare s.toml --solvers random --budget 5 --seeds 1 --out out", "out/table.csv"),
    ],
)
def test_an_edited_file_is_kept_unless_forced(words, path, capsys):
    path = Path(path)
    run(words)
    written = path.read_bytes()
    run(words)
    assert not path.with_stem(f"{path.stem}.1").exists()
    for edit in ("first", "second"):
        path.write_text(edit)
        run(words)
    path.write_text("third")
    run(f"{words} --force")
    kept = sorted(path.parent.glob(f"{path.stem}.[0-9]*"))
    assert [one.read_text() for one in kept] == ["first", "second"] and path.read_bytes() == written
    assert f"is kept as {kept[1].name}" in capsys.readouterr().err


def test_the_sumo_export_writes_only_the_files_that_are_guarded():
    run("export s.toml --format sumo -o out")
    assert sorted(os.listdir("out")) == sorted(sumo_files(load_scenario("arterial")))


def test_verify_adds_to_its_own_report_and_keeps_an_edited_one():
    run("optimize s.toml --budget 20 --storage memory --out out")
    verify = "verify s.toml --plan out/plan.json --no-rivals --samples 3 --out out"
    run(verify)
    assert not list(Path("out").glob("*.1.*"))
    Path("out/report.html").write_bytes(edited := Path("out/report.html").read_bytes().replace(b"SUMO", b"Sumo"))
    run(verify)
    assert Path("out/report.1.html").read_bytes() == edited


def test_a_folder_that_cannot_take_the_results_is_refused_before_the_search(monkeypatch, capsys):
    save_plan(small().plan, "plan.json")
    os.makedirs("out/report.html")
    run("optimize s.toml --out out", 2)

    def read_only(**unused):  # permissions do not bind root
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr("tempfile.TemporaryFile", read_only)
    for command in ("optimize s.toml", "compare s.toml", "verify s.toml --plan plan.json", "resume s"):
        run(f"{command} --out other", 2)
        assert "other: cannot be written (Read-only" in capsys.readouterr().err
    assert not Path("offsetlab.journal").exists()


@pytest.mark.parametrize("study", ["my study", "-s"])
def test_the_resume_command_keeps_the_machines_and_the_folder(study):
    given = vars(parser.build().parse_args(shlex.split("optimize s --threads 2 --workers 3 --out=-o --json")))
    again = vars(parser.build().parse_args(shlex.split(resume_command_for(study, "a b", given))[1:]))
    assert all(again[key] == given[key] for key in ("threads", "workers", "scheduler", "out", "json", "force"))
    assert (again["study"], again["storage"]) == (study, "a b")


def test_names_cannot_steer_the_terminal(capsys):
    Path("city.csv").write_text(made_up_utdf().replace("Main Street", "Main\x1b[2J\x9bStreet"), "utf-8")
    Path("bad.toml").write_text(Path("s.toml").read_text().replace('id = "1"', 'id = "\\u001b[2J"', 1))
    run("corridors city.csv")
    run("evaluate city.csv --street Other", 2)
    run("evaluate bad.toml", 2)
    run("import s.toml -o 'x\x1b[2J.toml'")
    with pytest.raises(SystemExit):
        main(["list", "\x1b[2J"])
    shown = "".join(capsys.readouterr())
    assert shown.count("[2J") >= 4 and all(letter.isprintable() or letter == "\n" for letter in shown)


def doubled(value):
    return 2 * value


@pytest.mark.parametrize("fault", ["save", "load", "cut short"])
def test_a_cache_that_fails_only_warns(fault, monkeypatch, caplog):
    def refuse(*unused):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("numba.core.config.CACHE_DIR", os.getcwd())
    if fault == "cut short":
        Cache().compiled(njit, doubled, "int64(int64)")
        next(Path().rglob("*.nbi")).write_bytes(b"")
    else:
        monkeypatch.setattr(f"numba.core.caching.IndexDataCacheFile.{fault}", refuse)
    cache = Cache()
    first, second = (cache.compiled(njit, doubled, "int64(int64)") for _ in range(2))
    assert (first(2), second(3)) == (4, 6) and caplog.text.count("NUMBA_CACHE_DIR") == 1
