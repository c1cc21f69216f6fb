"""The report of a comparison."""

import platform
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from studies.report.charts import Chart
from studies.report.pages import as_address, drawn, render

LIBRARIES = ("numpy", "numba", "scipy", "PyNomadBBO", "scikit-optimize", "scikit-learn", "optuna", "cmaes", "dask")
# A title and a caption, by the figure's name.
CAPTIONS = {
    "gain": ("Gain", "The saving over the starting plan, as a mean of the seeds with its 95% interval."),
    "convergence-evaluations": ("Convergence by plans", "The best cost so far, on the arrivals of the search."),
    "convergence-runs": ("Convergence by runs", "The same against simulated runs, whatever a solver ran them for."),
    "demand": ("Gain against demand", "Demand multiplies all traffic. Each gain is over the start at that demand."),
    "fronts": ("Fronts", "Those of the first seed, on held-out arrivals."),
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


def report(figures: Mapping[str, Callable[[], Any]], images: dict[str, bytes], **parts: Any) -> str:
    """A figure that is no chart is shown as a picture. `images` has the PNG files that are drawn already."""
    charts = {name: figure for name, figure in figures.items() if isinstance(figure, Chart)}
    others = [name for name in figures if name not in charts]
    pictures = {name: as_address(images.get(name) or drawn(figures[name]())) for name in others}
    titles = {name: f"After {name.replace('-', ' ').capitalize()} of Ban & Li (2018)" for name in figures}
    captions = {name: CAPTIONS.get(name, (title, "")) for name, title in titles.items()}
    return render("comparison.html", charts, captions=captions, pictures=pictures, versions=versions(), **parts)
