"""SQLite and PostgreSQL as storages."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy
from journals import distance, opened, plain_study
from streets import small

from blackbox import InputError, OffsetlabError
from studies import list_studies, optimize, resume
from studies.cli.main import main
from studies.storage.opening import open_backend

pytestmark = pytest.mark.usefixtures("brief_judging")


def sql(statement, path="s.db"):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "s.db"
    optimize(small(), solver="random", keep="all", samples=1, budget=4, storage=path, study="s")
    return path.read_bytes()


def test_another_programs_database_is_left_as_it_is():
    sql("CREATE TABLE counts (signal, volume)")
    before = Path("s.db").read_bytes()
    for use in (lambda: list_studies("s.db"), lambda: resume("s", "s.db"), lambda: optimize(small(), storage="s.db")):
        with pytest.raises(InputError, match="is not an Optuna database"):
            use()
    assert Path("s.db").read_bytes() == before and [path.name for path in Path().iterdir()] == ["s.db"]


def test_reading_a_database_does_not_change_it(stored):
    Path("s.db").write_bytes(stored)
    assert list_studies("s.db")[0].best_cost == resume("s", "s.db").best_cost and Path("s.db").read_bytes() == stored


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("UPDATE alembic_version SET version_num = 'v2.6.0.a'", "older Optuna.*optuna storage upgrade"),
        ("UPDATE alembic_version SET version_num = 'v99'", "later Optuna"),
        ("UPDATE trial_user_attributes SET value_json = '{' WHERE trial_id = 2", "is damaged"),
        ("DELETE FROM trial_params WHERE trial_id = 2", "study s: is damaged"),
        ("DELETE FROM trial_values WHERE trial_id = 2", "trial 1 has no cost"),
        ("UPDATE study_user_attributes SET value_json = '[]' WHERE key = 'scored_by'", "study s: is damaged"),
    ],
)
def test_a_database_that_cannot_be_used_says_why(stored, statement, said):
    Path("s.db").write_bytes(stored)
    sql(statement)
    with pytest.raises(InputError, match=said):
        resume("s", "s.db", budget=5)


def test_a_damaged_file_is_not_called_intact(stored):
    middle = len(stored) // 2 // 4096 * 4096
    for content in (stored[:middle], stored[:middle] + b"?" * 4096 + stored[middle + 4096 :], b"no database" * 99):
        Path("s.db").write_bytes(content)
        with pytest.raises(InputError, match="is damaged"):
            list_studies("s.db")


def test_postgresql_never_shows_its_password(postgres, capsys):
    words = ["--storage", postgres, "--out", "out"]
    assert main(["optimize", "intersection-1", "--solver", "tpe", "--budget", "12", "--study", "s", *words]) == 0
    assert resume("s", postgres, budget=13).evaluations == len(plain_study(postgres).trials) == 13
    shown = [*capsys.readouterr(), json.dumps(plain_study(postgres).user_attrs)]
    password = sqlalchemy.make_url(postgres).password
    assert not password or all(password not in text for text in (*shown, *map(Path.read_text, Path("out").iterdir())))


def test_several_may_open_a_fresh_postgresql_database_together(postgres):
    with pytest.raises(InputError, match="is not an Optuna database"):
        list_studies(postgres)

    def study_id(_):
        with open_backend(postgres) as backend, backend.writing("s"):
            return backend.study_id("s")

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(study_id, range(4)))) == 1


def test_a_lost_database_is_a_clear_error_and_loses_nothing(postgres, monkeypatch):
    monkeypatch.setattr("studies.running.SAVE_EVERY_S", 0)
    url, admin, stored = f"{postgres}?application_name=doomed", sqlalchemy.create_engine(opened(postgres)), []
    doomed = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'doomed'"

    def cut_off(search):
        if search.evaluations >= 9 and not stored:
            stored.append(search.evaluations)
            with admin.connect() as connection:
                connection.execute(sqlalchemy.text(doomed))

    with pytest.raises(OffsetlabError, match="the storage failed"):
        optimize(small(), solver="tpe", objective=distance, budget=40, storage=url, study="s", progress=cut_off)
    assert list_studies(postgres)[0].evaluations == stored[0]
    assert resume("s", postgres, objective=distance).evaluations == 40


@pytest.mark.parametrize("location", ["a%41 #?.db", "sqlite:///100%25.db", "SEC_SINCE_EPOCH.db"])
def test_a_sqlite_path_is_taken_as_it_stands(location):
    optimize(small(), budget=3, storage=location, study="s")
    assert [path.name for path in Path().iterdir() if path.is_file()] == [location.removeprefix("sqlite:///")]
    assert list_studies(location)[0].evaluations == 3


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
