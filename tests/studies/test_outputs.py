"""No command destroys a file, or lets a file's text steer the terminal."""

import json
import os
import shlex
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import commands
import pytest
from commands import COMMAND
from made_up_utdf import made_up_utdf
from streets import small

from blackbox import OffsetlabError, load_plan, load_scenario, save_plan, save_scenario
from blackbox.formats.outputs import write_outputs
from evaluators.native.compiler.caching import Compiled
from evaluators.sumo.folder import sumo_files
from studies import export, optimize
from studies.cli import parser
from studies.cli.given import source_of
from studies.cli.main import main
from studies.cli.study_commands import resume_command_for
from studies.locks import alone_in
from studies.shell import command_line

pytestmark = pytest.mark.usefixtures("brief_judging")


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
    ],
)
def test_an_edited_file_is_kept_unless_forced(words, path, caplog):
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
    assert f"is kept as {kept[1].name}" in caplog.text


def test_the_sumo_export_writes_only_the_files_that_are_guarded():
    run("export s.toml --format sumo -o out")
    assert sorted(os.listdir("out")) == sorted(sumo_files(load_scenario("arterial")))


@pytest.mark.slow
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


@pytest.mark.parametrize("fault", ["save", "load"])
def test_a_cache_that_fails_only_warns(fault, monkeypatch, caplog):
    def refuse(*unused):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("numba.core.config.CACHE_DIR", os.getcwd())
    monkeypatch.setattr(f"numba.core.caching.IndexDataCacheFile.{fault}", refuse)
    compiled = Compiled(doubled)
    assert (compiled(2), compiled(3)) == (4, 6) and caplog.text.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(ending, monkeypatch):
    monkeypatch.setattr("numba.core.config.CACHE_DIR", os.getcwd())
    Compiled(doubled)(1)
    content = bytearray((path := next(Path().rglob(f"*.{ending}"))).read_bytes())
    content[len(content) // 8 : len(content) // 4] = bytes(len(content) // 4 - len(content) // 8)
    path.write_bytes(content)
    again, mended = Compiled(doubled), Compiled(doubled)
    assert again(2) == mended(2) == 4 and not again._compiled.stats.cache_hits and mended._compiled.stats.cache_hits


def folder():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_set_that_cannot_be_written_whole_leaves_the_older_one(fault, monkeypatch):
    write_outputs({Path("out", name): "old" for name in "abc"})
    before, calls = folder(), []

    def sync(descriptor):
        if not calls:
            raise fault
        calls.pop()

    monkeypatch.setattr("os.fsync", sync)
    for sound_writes in range(5):  # three copies and two new files
        calls[:] = [None] * sound_writes
        with pytest.raises((KeyboardInterrupt, OffsetlabError)):
            write_outputs({Path("out/a"): "new", Path("out/b"): "new", Path("out/c"): None})
        assert folder() == before


def test_no_moment_has_a_new_file_beside_an_older_one(monkeypatch):
    write_outputs({Path("out", name): "old" for name in "abc"})
    replace, seen = os.replace, []

    def watched(*paths):
        replace(*paths)
        seen.append({content for name, content in folder().items() if len(name) == 1})
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("os.replace", watched)
    with pytest.raises(KeyboardInterrupt):
        write_outputs({Path("out/a"): "new", Path("out/b"): "new", Path("out/c"): None})
    assert max(map(len, seen)) == 1
    assert folder() == {"a": b"new", "b": b"new", "a.1": b"old", "b.1": b"old", "c.1": b"old"}


def test_links_and_pipes_are_written_through_and_a_file_keeps_its_mode():
    Path("real.json").write_text("older")
    Path("real.json").chmod(0o640)
    Path("link.json").symlink_to("real.json")
    save_plan(small().plan, "link.json")
    assert Path("link.json").is_symlink() and load_plan("real.json") == small().plan
    assert Path("link.1.json").read_text() == "older"
    assert {Path(name).stat().st_mode & 0o777 for name in ("real.json", "link.1.json")} == {0o640}
    os.mkfifo("pipe")
    with ThreadPoolExecutor() as pool:
        piped = pool.submit(Path("pipe").read_text)
        save_plan(small().plan, "pipe")
    assert piped.result() == Path("real.json").read_text() and Path("pipe").is_fifo()


def test_pythons_functions_keep_what_they_replace():
    result = optimize(small(), budget=2, samples=1, storage="memory")
    for name, save in {
        "out/plan.json": lambda: result.save("out"),
        "sheet.csv": lambda: export(small(), format="csv", out="sheet.csv"),
        "mine.toml": lambda: save_scenario(small(), "mine.toml"),
    }.items():
        (path := Path(name)).parent.mkdir(exist_ok=True)
        path.write_text("mine")
        save()
        assert path.with_stem(f"{path.stem}.1").read_text() == "mine" != path.read_text()


def test_a_folder_that_another_command_is_writing_is_refused_before_the_search(monkeypatch, capsys):
    monkeypatch.setattr("studies.locks.REFRESH_S", 0.02)
    with alone_in("out"), ThreadPoolExecutor() as pool:
        for words in ("optimize s.toml", "compare s.toml", "export s.toml --format sumo"):
            pool.submit(run, f"{words} --out out", 2).result()
            assert "another command is writing" in capsys.readouterr().err
    assert not Path("offsetlab.journal").exists() and not os.listdir("out")


def test_a_printed_command_runs_as_printed(monkeypatch):
    given = ["optimize", "--street=-Damson", "--street", "A & B", "--lock=-4,5", "--", "-city.csv"]
    words = shlex.split(command_line(source_of(parser.build().parse_args(given), {})))
    again = parser.build().parse_args(["optimize", *words])
    assert (again.scenario, again.street, again.lock) == ("./-city.csv", ["-Damson", "A & B"], ["-4", "5"])
    monkeypatch.setattr("studies.shell.is_windows", lambda: True)
    words = ["offsetlab", r"C:\a\b.csv", "A & B", "1,2", "it's", 'say "x"', "C:\\my files\\"]
    quoted = ["offsetlab", r"C:\a\b.csv", '"A & B"', '"1,2"', '"it\'s"', r'"say \"x\""', r'"C:\my files\\"']
    assert command_line(words) == " ".join(quoted)


@pytest.mark.slow
def test_a_machine_that_is_at_fault_gets_a_message(monkeypatch, capsys):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, "import", "s.toml", "-o", "x.toml", "--json"], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 1 and b"No space left" in done.stderr and b"Traceback" not in done.stderr
    said = commands.run("evaluate", "s.toml", status=2, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).stderr
    assert "unset that variable" in said
    with monkeypatch.context() as patch:
        patch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=0))
        run("export s.toml --format sumo -o out", 1)
        assert "no space left" in capsys.readouterr().err
    monkeypatch.setattr("tempfile.tempdir", str(Path("s.toml").absolute()))  # where no folder can be made
    run("export s.toml --format sumo -o out", 1)
    assert "TMPDIR" in capsys.readouterr().err
