// Plotly with the report's look, and the charts that come ready from Python.

const BLUE = "#0072B2", ORANGE = "#E69F00", GREEN = "#009E73", VERMILION = "#D55E00", SKY = "#56B4E9";
const YELLOW = "#F0E442", DARK_RED = "#8f1d00", INK = "#1c1c1c";
// On a touch screen a drag scrolls the page, until a button of the plot asks for more.
const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const PLANS = scene?.titles ?? ["Before", "After"];
// Each view adds a function that draws it. It may add one that gets ready for printing, and one that follows the open signal.
const views = [], forPrinting = [], whenOpened = [];

const AXIS = { automargin: true, ticklabeloverflow: "allow", ticklabelstandoff: 4, gridcolor: "#e8e8e8", zerolinecolor: "#999", title: { standoff: 8 } };
const TEMPLATE = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    title: { x: 0, xanchor: "left", y: 1, yanchor: "top", pad: { t: 8, l: 4 }, font: { size: 14, weight: 600 } },
    margin: { l: 8, r: 12, t: 30, b: 8 },
    legend: { orientation: "h", x: 0, xref: "container", y: 0, yref: "container", yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
    hovermode: "closest",
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};

/** The container's plot of this number, which is added if it is not there yet. */
function place(container, index = 0) {
  while (container.children.length <= index) container.append(document.createElement("div"));
  return container.children[index];
}

async function plot(element, data, { height, ...layout }, config = {}) {
  element.style.height = `${height}px`;
  element.tabIndex = 0;
  element.role = "application";
  element.ariaLabel = [element.parentElement.ariaLabel, layout.title?.text].filter(Boolean).join(": ");
  const touch = IS_TOUCHED ? { dragmode: false } : {};
  await Plotly.react(element, data, { template: TEMPLATE, ...layout, ...touch }, { ...CONFIG, ...config });
  // A plot with a uirevision keeps the reader's zoom when it is drawn again.
  if (!layout.uirevision || !element.firstRanges) element.firstRanges = [[...element.layout.xaxis.range], [...element.layout.yaxis.range]];
}

/** A trace of separate lines, each a list of [x, y]. */
function lines(pieces, look) {
  const x = [], y = [];
  for (const piece of pieces) {
    for (const point of piece) x.push(point[0]), y.push(point[1]);
    x.push(null), y.push(null);
  }
  return { x, y, mode: "lines", hoverinfo: "skip", ...look };
}

/** Zooming one plot zooms the other, and then calls `moved`. */
function zoomTogether(plots, moved = () => {}) {
  let isFollowing = false;
  plots.forEach((element, index) =>
    element.on("plotly_relayout", async (change) => {
      if (isFollowing || !Object.keys(change).some((key) => key.includes("axis"))) return;
      isFollowing = true;
      const { xaxis, yaxis } = element.layout;
      await Plotly.relayout(plots[1 - index], { "xaxis.range": [...xaxis.range], "yaxis.range": [...yaxis.range] });
      isFollowing = false;
      moved();
    }),
  );
}

views.push(async () => {
  const charts = JSON.parse(byId("charts").textContent);
  for (const container of document.querySelectorAll("[data-chart]")) {
    const figures = charts[container.dataset.chart];
    place(container, figures.length - 1); // all of them first, so that each knows its width
    for (const [index, { data, layout }] of figures.entries()) await plot(place(container, index), data, layout);
  }
});
