"""Finding and running SUMO's programs."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.errors import OffsetlabError
from blackbox.formats.files import write_file


def sumo_home() -> Path:
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None:
        raise OffsetlabError("SUMO is not installed; add offsetlab's sumo extra with: pip install 'eclipse-sumo>=1.28'")
    return Path(spec.origin).parent


def require_libsumo() -> None:
    if importlib.util.find_spec("libsumo") is None:
        raise OffsetlabError("actuated signals run in SUMO through libsumo; add it with: pip install 'libsumo>=1.28'")


def run(program: str, folder: Path, *arguments: object) -> str:
    """Run a binary, a Python tool or "libsumo" in a folder. Returns what it printed."""
    home = sumo_home()
    command: list[str | Path]
    command = [sys.executable, home / "tools" / program] if program.endswith(".py") else [home / "bin" / program]
    settings = {"SUMO_HOME": str(home)}
    if program == "libsumo":
        command = [sys.executable, "-P", "-m", "evaluators.sumo.driving"]
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        settings["PYTHONPATH"] = os.pathsep.join(paths)
    done = subprocess.run(
        [str(part) for part in (*command, *arguments)],
        cwd=folder,
        env={**os.environ, **settings},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).strip().splitlines()[-4:])
        raise OffsetlabError(f"SUMO's {program} failed with status {done.returncode}: {said}")
    return done.stdout + done.stderr


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """A child element. A trailing underscore lets Python's keywords be attribute names."""
    text = {
        k.rstrip("_"): f"{v:.2f}" if isinstance(v, float) else str(v) for k, v in attributes.items() if v is not None
    }
    return ElementTree.SubElement(parent, tag, text)


def write_xml(path: Path, root: Element) -> None:
    ElementTree.indent(root)
    write_file(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")
