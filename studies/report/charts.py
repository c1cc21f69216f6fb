"""What a chart shows, said once. Plotly draws it in a report, and Matplotlib for a paper or a notebook."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from studies.report.style import COLOURS, DASHES, HATCHES, MARKERS, literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Numbers = Sequence[float] | Floats
# Longer series are marked at a few points only.
MOST_MARKED = 25


class Series(NamedTuple):
    """`look` picks a colour together with a marker or a hatching. A "level" is a black line across, at `y[0]`."""

    kind: Literal["line", "steps", "points", "bars", "level"]
    x: Numbers
    y: Numbers
    label: str = ""
    look: int = 0
    dash: int = 0
    margins: Numbers = ()  # half of each interval
    hollow: Sequence[bool] = ()
    width: float = 0.7  # of a bar


class Panel(NamedTuple):
    """`ticks` name the places 0, 1, 2 and so on. In a panel that is `lying`, x runs down."""

    series: Sequence[Series]
    x_label: str
    y_label: str
    title: str = ""
    ticks: Sequence[str] = ()
    log: bool = False
    lying: bool = False


@dataclass(frozen=True)
class Chart:
    """Calling it gives a Matplotlib figure. `size` is each panel's there, in inches."""

    panels: Sequence[Panel]
    size: tuple[float, float] = (4.6, 3.4)

    def __call__(self) -> "Figure":
        figure, axes = panels(len(self.panels), size=self.size)
        for one, panel in zip(axes, self.panels):
            _draw(one, panel)
        named = {label: handle for one in axes for handle, label in zip(*one.get_legend_handles_labels())}
        if len(named) > 1:
            figure.set_figwidth(figure.get_figwidth() + 2)
            figure.legend(named.values(), named, loc="outside right upper", frameon=False, fontsize=8)
        return figure

    def for_plotly(self) -> list[dict[str, Any]]:
        """A figure for each panel, so that a narrow page can stack them."""
        return [_figure(panel) for panel in self.panels]


def as_text(text: str) -> str:
    """Plotly reads some tags and entities in every label."""
    return html.escape(text, quote=False)


def _draw(axes: Any, panel: Panel) -> None:
    for one in panel.series:
        colour, marker = _of(COLOURS, one.look), _of(MARKERS, one.look).matplotlib
        label, margins = literal(one.label), one.margins if len(one.margins) else None
        line = {"linestyle": "none" if one.kind == "points" else _of(DASHES, one.dash).matplotlib, "label": label}
        if one.kind == "level":
            axes.axhline(one.y[0], color="black", **line)
        elif one.kind == "bars":
            bar, errors = (axes.barh, "xerr") if panel.lying else (axes.bar, "yerr")
            look = {"color": colour, "hatch": _of(HATCHES, one.look), "edgecolor": "white", errors: margins}
            bar(one.x, one.y, one.width, label=label, **look)
        else:
            line |= {"color": colour, "marker": marker, "markersize": 5, "markevery": _marked_every(one)}
            axes.plot(one.x, one.y, drawstyle="steps-post" if one.kind == "steps" else "default", **line)
            if margins is not None:
                axes.errorbar(one.x, one.y, margins, fmt="none", color=colour, capsize=2, elinewidth=0.8)
            if any(one.hollow):
                places = (np.compress(one.hollow, own) for own in (one.x, one.y))
                axes.plot(*places, marker, color=colour, markerfacecolor="white", zorder=3)
    across, up = (axes.yaxis, axes.xaxis) if panel.lying else (axes.xaxis, axes.yaxis)
    axes.set(title=literal(panel.title), xscale="log" if panel.log else "linear")
    across.set_label_text(literal(panel.x_label))
    up.set_label_text(literal(panel.y_label))
    if panel.ticks:
        across.set_ticks(range(len(panel.ticks)), [*map(literal, panel.ticks)], fontsize=8)
    if panel.lying:
        axes.invert_yaxis()


def _figure(panel: Panel) -> dict[str, Any]:
    across: dict[str, Any] = {"title": {"text": as_text(panel.x_label)}, "type": "log" if panel.log else "linear"}
    if panel.log:
        across |= {"minorloglabels": "complete", "exponentformat": "none"}
    if panel.ticks:
        across |= {"tickvals": [*range(len(panel.ticks))], "ticktext": [*map(as_text, panel.ticks)], "showgrid": False}
    across |= {"zeroline": False} | ({"autorange": "reversed"} if panel.lying else {})
    axes = across, {"title": {"text": as_text(panel.y_label)}}
    is_named = sum(bool(one.label) for one in panel.series) > 1
    layout = {
        **dict(zip(("yaxis", "xaxis") if panel.lying else ("xaxis", "yaxis"), axes)),
        "title": {"text": as_text(panel.title)},
        "showlegend": is_named,
        "barmode": "overlay",
        "height": 90 + 28 * len(panel.ticks) if panel.lying else 300 + 14 * len(panel.series) * is_named,
    }
    return {"data": [_trace(panel, one) for one in panel.series], "layout": layout}


def _trace(panel: Panel, one: Series) -> dict[str, Any]:
    x, y, colour = one.x, one.y, _of(COLOURS, one.look)
    line = {"color": colour, "dash": _of(DASHES, one.dash).plotly, "shape": "hv" if one.kind == "steps" else "linear"}
    symbols = [_of(MARKERS, one.look).plotly + "-open" * own for own in one.hollow] or _of(MARKERS, one.look).plotly
    marker = {"color": colour, "symbol": symbols, "size": 8, "maxdisplayed": 6 * (_marked_every(one) > 1)}
    trace: dict[str, Any] = {"mode": "markers" if one.kind == "points" else "lines+markers", "line": line}
    trace["marker"] = marker
    if one.kind == "level":
        every = np.concatenate([other.x for other in panel.series])
        x, y, trace = [every.min(), every.max()], [y[0]] * 2, {"mode": "lines", "line": line | {"color": "black"}}
    elif one.kind == "bars":
        marker = {"color": colour, "pattern": {"shape": _of(HATCHES, one.look), "fillmode": "overlay"}}
        trace = {"type": "bar", "width": one.width, "marker": marker, "orientation": "h" if panel.lying else "v"}
    across, up = "yx" if panel.lying else "xy"
    if len(one.margins):
        trace[f"error_{up}"] = {"array": _plain(one.margins), "thickness": 1.2, "width": 3, "color": "#333"}
    return trace | {across: _plain(x), up: _plain(y), "name": as_text(one.label), "showlegend": bool(one.label)}


def _marked_every(one: Series) -> int:
    return len(one.x) // 6 if len(one.x) > MOST_MARKED else 1


def _of(choices: Sequence[Any], index: int) -> Any:
    return choices[index % len(choices)]


def _plain(values: Numbers) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
