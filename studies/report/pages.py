"""What every report shares: its templates, its look, and Plotly inside the file."""

import base64
import hashlib
import html
import io
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from studies.report.charts import Chart


def render(
    template: str, charts: Mapping[str, Chart], scripts: Sequence[str] = (), scene: Any = None, **values: Any
) -> str:
    """The page may run Plotly and these `scripts`, and nothing else. They read the `scene`."""
    folder = files("studies.report") / "scripts"
    programs = [
        (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        "\n".join((folder / f"{name}.js").read_text("utf-8") for name in ("plots", "keys", *scripts, "start")),
    ]
    pages = Environment(loader=PackageLoader("studies.report"), autoescape=True, undefined=StrictUndefined)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.get_template(template).render(
        release=version("offsetlab"),
        programs=programs,
        digests=[base64.b64encode(hashlib.sha256(program.encode()).digest()).decode() for program in programs],
        charts={name: chart.for_plotly() for name, chart in charts.items()},
        scene=scene,
        **values,
    )


def framed(page: str, title: str, lines: Sequence[str]) -> str:
    """For a notebook, whose styles and scripts must not meet the page's. The lines show where frames do not."""
    said = "".join(f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(line)}</p>' for line in lines)
    look = 'style="width: 100%; height: 46rem; border: 1px solid #ccc" sandbox="allow-scripts allow-downloads"'
    return f'{said}<iframe title="{html.escape(title)}" {look} srcdoc="{html.escape(page)}"></iframe>'


def drawn(figure: Any) -> bytes:
    """A Matplotlib figure as PNG."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data := io.BytesIO(), format="png", dpi=130)
    return data.getvalue()


def as_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
