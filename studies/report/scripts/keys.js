// Moving and zooming any plot from the keyboard.

// Each key moves the view across and up by a share of its size, and scales it.
const KEY_MOVES = {
  ArrowLeft: [-0.2, 0, 1],
  ArrowRight: [0.2, 0, 1],
  ArrowUp: [0, 0.2, 1],
  ArrowDown: [0, -0.2, 1],
  "+": [0, 0, 0.7],
  "=": [0, 0, 0.7],
  "-": [0, 0, 1 / 0.7],
};

function movedRange({ range: [from, to], fixedrange }, share, scale) {
  if (fixedrange) return [from, to];
  const middle = (from + to) / 2 + share * (to - from), half = (scale * (to - from)) / 2;
  return [middle - half, middle + half];
}

addEventListener("keydown", (event) => {
  const element = event.target;
  if (!element.matches(".js-plotly-plot") || event.ctrlKey || event.metaKey || event.altKey) return;
  const { xaxis, yaxis } = element.layout;
  let ranges = element.firstRanges;
  if (event.key in KEY_MOVES) {
    const [across, up, scale] = KEY_MOVES[event.key];
    ranges = [movedRange(xaxis, across, scale), movedRange(yaxis, up, scale)];
  } else if (event.key !== "0") return;
  event.preventDefault();
  Plotly.relayout(element, { "xaxis.range": [...ranges[0]], "yaxis.range": [...ranges[1]] });
});
