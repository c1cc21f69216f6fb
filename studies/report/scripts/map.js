// The map. Each class differs in shape or width as well as in colour.

const DELAY_CLASSES = [ // the Highway Capacity Manual's levels of service
  { name: "up to 20 s (A, B)", most: 20, colour: "#f0d84a", symbol: "circle", width: 2.5 },
  { name: "to 35 s (C)", most: 35, colour: "#7ad151", symbol: "pentagon", width: 3.5 },
  { name: "to 55 s (D)", most: 55, colour: "#22a884", symbol: "square", width: 4.5 },
  { name: "to 80 s (E)", most: 80, colour: "#355f8d", symbol: "diamond", width: 6 },
  { name: "over 80 s (F)", most: Infinity, colour: "#440154", symbol: "x", width: 7.5 },
];
const CHANGE_CLASSES = [
  { name: "over 15 s less", most: -15, colour: "#004c78", symbol: "star-triangle-down", width: 7 },
  { name: "3 to 15 s less", most: -3, colour: SKY, symbol: "triangle-down", width: 4.5 },
  { name: "within 3 s", most: 3, colour: "#bbb", symbol: "circle", width: 2 },
  { name: "3 to 15 s more", most: 15, colour: ORANGE, symbol: "triangle-up", width: 4.5, dash: "2px,2px" },
  { name: "over 15 s more", most: Infinity, colour: DARK_RED, symbol: "star-triangle-up", width: 7, dash: "2px,2px" },
];
const MOST_LABELLED = 40;

function mapHeight() {
  const points = scene.links.flatMap((link) => link.points);
  const extent = (axis) => points.reduce((most, p) => Math.max(most, p[axis]), -Infinity) - points.reduce((least, p) => Math.min(least, p[axis]), Infinity);
  return Math.round(Math.min(Math.max(90 + (byId("map").clientWidth * extent(1)) / (extent(0) || 1), 300), scene.signals.length > 16 ? 760 : 520));
}

function drawMap() {
  const by = byId("colouring").value, classes = by === "change" ? CHANGE_CLASSES : DELAY_CLASSES;
  const classOf = ({ delay_s }) => classes.find(({ most }) => (by === "change" ? delay_s[1] - delay_s[0] : delay_s[by]) <= most);
  const isLarge = scene.signals.length > MOST_LABELLED, scale = isLarge ? 0.65 : 1;
  const at = (signals) => ({ x: signals.map((one) => one.at[0]), y: signals.map((one) => one.at[1]) });
  const approaches = classes.map((own) =>
    lines(
      scene.links.filter((link) => link.delay_s && classOf(link) === own).map((link) => lineOf(link, 1 - link.coloured)),
      { line: { color: own.colour, width: own.width * scale, dash: own.dash }, legendgroup: own.name, showlegend: false },
    ),
  );
  const signals = classes.map((own) => {
    const members = scene.signals.filter((signal) => classOf(signal) === own);
    return {
      ...(members.length ? at(members) : { x: [null], y: [null] }), // so that the legend has every class
      name: own.name,
      legendgroup: own.name,
      mode: isLarge ? "markers" : "markers+text",
      marker: { color: own.colour, symbol: own.symbol, size: 17 * scale, line: { color: INK, width: 1 } },
      text: members.map((one) => one.id),
      textposition: "top center",
      textfont: { shadow: "auto", weight: 600 },
      customdata: members.map((one) => one.controller),
      hovertext: members.map(({ label, delay_s }) => `${label}<br>Delay ${delay_s[0]} s before, ${delay_s[1]} s after`),
      hoverinfo: "text",
    };
  });
  const ring = { symbol: "circle-open", size: 32 * scale, color: INK, line: { width: 2 } };
  const data = [
    lines(scene.links.map((link) => lineOf(link)), { line: { color: "#ddd", width: 2 }, showlegend: false }),
    ...approaches,
    { ...at(scene.signals.filter((one) => one.controller === scene.chosen)), mode: "markers", marker: ring, hoverinfo: "skip", showlegend: false },
    ...signals,
  ];
  return plot(place(byId("map")), data, { ...mapAxes(), height: mapHeight(), uirevision: 1, margin: { t: 6 } });
}

views.push(async () => {
  await drawMap();
  whenOpened.push(drawMap);
  byId("colouring").addEventListener("change", drawMap);
  place(byId("map")).on("plotly_click", async ({ points }) => {
    await open(points[0].customdata);
    sheets[scene.chosen].querySelector(".rings").scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
});
