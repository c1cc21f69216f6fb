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
        for plot, panel in zip(axes, self.panels):
            _draw(plot, panel)
        named = {label: handle for plot in axes for handle, label in zip(*plot.get_legend_handles_labels())}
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
    for series in panel.series:
        colour, marker = _of(COLOURS, series.look), _of(MARKERS, series.look).matplotlib
        label, margins = literal(series.label), series.margins if len(series.margins) else None
        line = {"linestyle": "none" if series.kind == "points" else _of(DASHES, series.dash).matplotlib, "label": label}
        if series.kind == "level":
            axes.axhline(series.y[0], color="black", **line)
        elif series.kind == "bars":
            bar, errors = (axes.barh, "xerr") if panel.lying else (axes.bar, "yerr")
            look = {"color": colour, "hatch": _of(HATCHES, series.look), "edgecolor": "white", errors: margins}
            bar(series.x, series.y, series.width, label=label, **look)
        else:
            line |= {"color": colour, "marker": marker, "markersize": 5, "markevery": _marked_every(series)}
            axes.plot(series.x, series.y, drawstyle="steps-post" if series.kind == "steps" else "default", **line)
            if margins is not None:
                axes.errorbar(series.x, series.y, margins, fmt="none", color=colour, capsize=2, elinewidth=0.8)
            if any(series.hollow):
                places = (np.compress(series.hollow, values) for values in (series.x, series.y))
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
    is_named = sum(bool(series.label) for series in panel.series) > 1
    layout = {
        **dict(zip(("yaxis", "xaxis") if panel.lying else ("xaxis", "yaxis"), axes)),
        "title": {"text": as_text(panel.title)},
        "showlegend": is_named,
        "barmode": "overlay",
        "height": 90 + 28 * len(panel.ticks) if panel.lying else 300 + (14 * len(panel.series) if is_named else 0),
    }
    return {"data": [_trace(panel, series) for series in panel.series], "layout": layout}


def _trace(panel: Panel, series: Series) -> dict[str, Any]:
    x, y, colour = series.x, series.y, _of(COLOURS, series.look)
    shape = "hv" if series.kind == "steps" else "linear"
    line = {"color": colour, "dash": _of(DASHES, series.dash).plotly, "shape": shape}
    symbol = _of(MARKERS, series.look).plotly
    symbols = [f"{symbol}-open" if is_hollow else symbol for is_hollow in series.hollow] or symbol
    marker = {"color": colour, "symbol": symbols, "size": 8, "maxdisplayed": 6 if _marked_every(series) > 1 else 0}
    trace: dict[str, Any] = {"mode": "markers" if series.kind == "points" else "lines+markers", "line": line}
    trace["marker"] = marker
    if series.kind == "level":
        every = np.concatenate([other.x for other in panel.series])
        x, y, trace = [every.min(), every.max()], [y[0]] * 2, {"mode": "lines", "line": line | {"color": "black"}}
    elif series.kind == "bars":
        marker = {"color": colour, "pattern": {"shape": _of(HATCHES, series.look), "fillmode": "overlay"}}
        trace = {"type": "bar", "width": series.width, "marker": marker, "orientation": "h" if panel.lying else "v"}
    across, up = "yx" if panel.lying else "xy"
    if len(series.margins):
        trace[f"error_{up}"] = {"array": _plain(series.margins), "thickness": 1.2, "width": 3, "color": "#333"}
    return trace | {across: _plain(x), up: _plain(y), "name": as_text(series.label), "showlegend": bool(series.label)}


def _marked_every(series: Series) -> int:
    return len(series.x) // 6 if len(series.x) > MOST_MARKED and series.kind != "points" else 1


def _of(choices: Sequence[Any], index: int) -> Any:
    return choices[index % len(choices)]


def _plain(values: Numbers) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
