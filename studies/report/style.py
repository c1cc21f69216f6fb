"""How figures look. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, "#000000", "#999999")


class Named(NamedTuple):
    """One style, as each library calls it."""

    matplotlib: str
    plotly: str


DASHES = tuple(map(Named, ("-", "--", "-.", ":"), ("solid", "dash", "dashdot", "dot")))
# So that colour is never the only difference.
MARKERS = tuple(map(Named, "os^Dv*X", ("circle", "square", "triangle-up", "diamond", "triangle-down", "star", "x")))
HATCHES = ("", "/", ".", "x", "-", "|", "+")


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = (4.6, 3.4), **shared: Any
) -> tuple["Figure", list[Any]]:
    """A figure that pyplot does not know of, so it needs no display and no closing."""
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index, plot in enumerate(axes):
        plot.spines[["top", "right"]].set_visible(False)
        plot.set_visible(index < count)
    return figure, axes[:count]


def literal(text: str) -> str:
    """Matplotlib reads what lies between two dollar signs as a formula."""
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")
