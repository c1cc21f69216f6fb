"""Rules on where things may be known, beyond what import-linter holds."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for package in ("blackbox", "evaluators", "strategies", "studies")
    for path in (ROOT / package).rglob("*.py")
}


def matching(pattern, *allowed):
    """The files that have it, outside some folders. It must be found within those, or the test would prove nothing."""
    found = [name for name, text in SOURCES.items() if re.search(pattern, text)]
    assert any(name.startswith(allowed) for name in found)
    return [name for name in found if not name.startswith(allowed)]


def test_only_the_formats_and_the_sumo_runner_know_the_kinds_of_scenario():
    asking = r"SumoScenario|formats\.sumo\.(scenario|edges)|scenario\.(fleet|edges|connections|files)\b"
    assert matching(asking, "blackbox/formats/", "evaluators/sumo/") == []


def test_one_folder_has_the_private_parts_of_numba():
    assert matching(r"(from|import) (numba|llvmlite)", "evaluators/native/compiler/") == []


def test_no_variable_is_called_own_or_one():
    names = {
        (name, node.lineno)
        for name, text in SOURCES.items()
        for node in ast.walk(ast.parse(text))
        if getattr(node, "id", getattr(node, "arg", None)) in ("own", "one")
    }
    assert names == set()
