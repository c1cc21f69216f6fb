"""What every report shares: its templates, and figures inside the file."""

import base64
import io
import warnings
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def render(template: str, **values: Any) -> str:
    pages = Environment(loader=PackageLoader("studies.report", "."), autoescape=True, undefined=StrictUndefined)
    return pages.get_template(template).render(release=version("offsetlab"), **values)


def drawn(figure: Any, kind: str, dpi: int = 150) -> bytes:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data := io.BytesIO(), format=kind, dpi=dpi)
    return data.getvalue()


def data_address(content: bytes, kind: str) -> str:
    """An image runs no script, whatever text it holds."""
    return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{base64.b64encode(content).decode()}"
