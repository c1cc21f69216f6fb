// Positions along the links, for the map and the replay.

const HIDDEN_AXES = { xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } };
const mapAxes = () => structuredClone(HIDDEN_AXES);
// The simulation numbers its lanes link by link.
const lanes = scene.links.flatMap((link, index) => link.lanes_m.map((right) => ({ link, index, right })));

for (const link of scene.links) {
  const lengths = link.points.slice(1).map(([x, y], i) => Math.hypot(x - link.points[i][0], y - link.points[i][1]));
  const whole = lengths.reduce((sum, length) => sum + length, 0) || 1;
  let sum = 0;
  link.shares = [0, ...lengths.map((length) => (sum += length) / whole)];
}

/** The point at a share of the way along a link, and so many metres to its right. */
function pointOn({ points, shares }, share, right = 0) {
  if (points.length < 2) return points[0];
  let end = 1;
  while (end < points.length - 1 && (shares[end] < share || shares[end] === shares[end - 1])) end++;
  const [x, y] = points[end - 1], east = points[end][0] - x, north = points[end][1] - y;
  const part = (share - shares[end - 1]) / (shares[end] - shares[end - 1] || 1);
  const aside = right / (Math.hypot(east, north) || 1);
  return [x + part * east + aside * north, y + part * north - aside * east];
}

/** A link's line from a share of the way to its end. */
function lineOf(link, from = 0, right = 0) {
  return [from, ...link.shares.filter((share) => share > from)].map((share) => pointOn(link, share, right));
}
