"""Where a command writes: checked before the work, so that no work is lost to a bad path."""

import tempfile
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.files import make_folder
from blackbox.formats.outputs import Outputs, numbered_names, write_outputs
from studies.cli import terminal
from studies.locks import alone_in


@contextmanager
def reserved(folder: str | None, names: Iterable[str]) -> Iterator[None]:
    """The folder `--out`, if there is one, for this command alone."""
    if not folder:
        yield
        return
    try:
        tempfile.TemporaryFile(dir=make_folder(folder)).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another --out") from None
    for path in (Path(folder, name) for name in names):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, but a result needs that name; choose another --out")
    with alone_in(folder):
        yield


def moved_inputs(arguments: Namespace, paths: Collection[Path]) -> dict[str, str]:
    """The new name of each of the command's inputs that one of these outputs will replace."""
    names = numbered_names(paths)
    return {given: str(names[path]) for given, path in _replaced_inputs(arguments, paths).items()}


def write(arguments: Namespace, outputs: Outputs, superseded: Collection[Path] = ()) -> list[str]:
    """Returns the names of the files that were written."""
    if running := getattr(arguments, "experiment", None):  # it repeats the result already, and in its author's words
        outputs = {path: content for path, content in outputs.items() if not (path.exists() and path.samefile(running))}
    inputs = _replaced_inputs(arguments, outputs).values()
    write_outputs(outputs, force=arguments.force, superseded=superseded, inputs=list(inputs))
    names = [path.name for path, content in outputs.items() if content is not None]
    terminal.say(f"Wrote {', '.join(names[:-1])} and {names[-1]} in {arguments.out}")
    return names


def _replaced_inputs(arguments: Namespace, paths: Collection[Path]) -> dict[str, Path]:
    named = [getattr(arguments, name, None) for name in ("scenario", "plan", "storage", "match")]
    listed = [*getattr(arguments, "scenarios", ()), *(getattr(arguments, "counts", None) or ())]
    inputs = [given for given in (*named, *listed) if given and Path(given).exists()]
    return {given: path for given in inputs for path in paths if path.is_file() and path.samefile(given)}
