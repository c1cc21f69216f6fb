"""The report of a comparison."""

import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from studies.report.pages import data_address, render

LIBRARIES = ("numpy", "numba", "scipy", "PyNomadBBO", "scikit-optimize", "scikit-learn", "optuna", "cmaes", "dask")
# A title and a caption, by the figure's name.
CAPTIONS = {
    "gain": ("Gain", "The saving over the starting plan, as a mean of the seeds with its 95% interval."),
    "convergence-evaluations": ("Convergence by plans", "The best cost so far, on the arrivals of the search."),
    "convergence-seconds": ("Convergence by time", "The same against time, which includes each solver's own work."),
    "data-profiles": ("Data profiles", "A problem is a scenario with a seed. The best gain is that of any method."),
    "time-spent": ("Time spent", "The seconds that a search took, as a mean of the seeds with its 95% interval."),
    "penetration": ("Cost against the share of connected vehicles", "Every line met the same arrivals."),
}


def versions() -> dict[str, str]:
    found = {"offsetlab": version("offsetlab"), "Python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def report(
    conclusion: Sequence[str],
    rows: Sequence[dict[str, str]],
    images: dict[str, bytes],
    failures: Sequence[dict[str, str]],
    command: str,
    settings: Sequence[dict[str, Any]],
) -> str:
    """`images` are PNG files by name."""
    figures = [
        (*CAPTIONS.get(name, (f"After {name.replace('-', ' ').capitalize()} of Ban & Li (2018)", "")), address)
        for name, address in ((name, data_address(content, "png")) for name, content in images.items())
    ]
    parts = {"conclusion": conclusion, "rows": rows, "figures": figures, "failures": failures}
    return render("comparison.html", **parts, command=command, settings=settings, versions=versions())
