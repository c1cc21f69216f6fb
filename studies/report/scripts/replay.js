// The replay: both plans side by side, with the same vehicles.

const AROUND_M = 170, STANDING_MPS = 1, MOST_VEHICLES = 2500;
const REPLAYED = {
  moving: { symbol: "circle", color: BLUE, size: 6 },
  standing: { symbol: "square", color: INK, size: 6 },
  green: { symbol: "triangle-up", color: GREEN, size: 9 },
  yellow: { symbol: "diamond", color: "#f2c200", size: 8 },
  red: { symbol: "x", color: VERMILION, size: 8 },
  picked: { symbol: "circle-open", color: "#CC79A7", size: 18, line: { width: 3 } },
};
const replay = { recordings: [], stretches: [], heads: [], picked: null, isPlaying: false, isHeld: false };

function positionOf(recording, s, i) {
  const { link, right } = lanes[recording.lane[s]];
  return pointOn(link, 1 + recording.metres[recording.first[s] + i] / link.length_m, right);
}

/** The marks of one plan at a second, by kind. */
function frame(index, second) {
  const recording = replay.recordings[index], now = (second - scene.from_s) / scene.every_s, whole = Math.floor(now);
  const marks = Object.fromEntries(Object.keys(REPLAYED).map((kind) => [kind, []]));
  for (const s of replay.stretches[index]) {
    const i = whole - recording.step[s], vehicle = recording.vehicle[s];
    if (i < 0 || i >= recording.count[s] || marks.moving.length + marks.standing.length >= MOST_VEHICLES) continue;
    const isLast = i + 1 === recording.count[s], here = positionOf(recording, s, i);
    const next = !isLast ? positionOf(recording, s, i + 1) : recording.goesOn(s) ? positionOf(recording, s + 1, 0) : null;
    const stands = next && Math.hypot(next[0] - here[0], next[1] - here[1]) < STANDING_MPS * scene.every_s;
    const at = here.map((from, axis) => from + (now - whole) * ((next ?? here)[axis] - from));
    const mark = { at, vehicle, text: `Vehicle ${vehicle}` };
    marks[stands ? "standing" : "moving"].push(mark);
    if (vehicle === replay.picked) marks.picked.push(mark);
  }
  for (const { at, moves, text } of replay.heads) { // a lane shows the best light of its movements
    const light = Math.max(...moves.map((move) => recording.lightsOf(move)[Math.floor(second) - scene.from_s] & ~LIGHT.sometimes));
    marks[["red", "yellow", "green"][light]].push({ at, text });
  }
  return Object.values(marks);
}

async function showFrame() {
  const second = Number(byId("time").value), traces = Object.keys(REPLAYED).map((_, index) => index + 1);
  byId("clock").textContent = `${Math.floor(second)} s`;
  for (const [index, element] of [...byId("replay").children].entries()) {
    const marks = frame(index, second), each = (read) => marks.map((own) => (own.length ? own.map(read) : [null]));
    const values = { x: each((one) => one.at[0]), y: each((one) => one.at[1]), hovertext: each((one) => one.text) };
    await Plotly.restyle(element, { ...values, customdata: each((one) => one.vehicle ?? null) }, traces);
  }
}

/** Only what is in view is drawn, which keeps a city's frames quick. */
async function fitToView() {
  const { xaxis, yaxis } = place(byId("replay")).layout;
  const overlaps = (link, axis, [low, high]) =>
    link.points.some((point) => point[axis] > low - AROUND_M) && link.points.some((point) => point[axis] < high + AROUND_M);
  const seen = new Set(scene.links.filter((link) => overlaps(link, 0, xaxis.range) && overlaps(link, 1, yaxis.range)));
  replay.stretches = replay.recordings.map(({ lane }) => [...lane.keys()].filter((s) => seen.has(lanes[lane[s]].link)));
  replay.heads = [...seen].flatMap((link) =>
    link.lanes_m.flatMap((right, lane) => {
      const own = link.heads.filter((head) => head[1].includes(lane));
      const at = pointOn(link, 1 + 4 / link.length_m, right);
      return own.length ? [{ at, moves: own.map((head) => head[0]), text: own.map((head) => head[2]).join("<br>") }] : [];
    }),
  );
  const { x, y } = lines([...seen].flatMap((link) => link.lanes_m.map((right, lane) => lineOf(link, link.lanes_from[lane], right))));
  for (const element of byId("replay").children) await Plotly.restyle(element, { x: [x], y: [y] }, [0]);
  await showFrame();
}

async function drawReplay() {
  const [x, y] = scene.signals.find((signal) => signal.controller === scene.chosen).at;
  place(byId("replay"), 1);
  for (const [index, title] of PLANS.entries()) {
    const marks = Object.entries(REPLAYED).map(([name, marker]) => ({
      name, marker, x: [null], y: [null], mode: "markers", hoverinfo: "text", showlegend: name !== "picked",
    }));
    const layout = { ...mapAxes(), height: 440, title: { text: title }, dragmode: "pan", plot_bgcolor: "#fafafa" };
    layout.xaxis.range = [x - AROUND_M, x + AROUND_M];
    layout.yaxis.range = [y - AROUND_M * 0.7, y + AROUND_M * 0.7];
    const roads = lines([], { line: { color: "#dcdcdc", width: 5 }, showlegend: false });
    await plot(place(byId("replay"), index), [roads, ...marks], layout, { doubleClick: "reset" });
  }
  await fitToView();
}

/** Marks the vehicles that are in view, one after another. */
function pickNext() {
  const { xaxis, yaxis } = place(byId("replay")).layout;
  const isInView = ({ at }) => [xaxis, yaxis].every(({ range }, axis) => range[0] <= at[axis] && at[axis] <= range[1]);
  const [moving, standing] = frame(0, Number(byId("time").value));
  const vehicles = [...moving, ...standing].filter(isInView).map((mark) => mark.vehicle).sort((a, b) => a - b);
  replay.picked = vehicles[(vehicles.indexOf(replay.picked) + 1) % vehicles.length] ?? null;
  return showFrame();
}

async function play() {
  const time = byId("time"), turn = (replay.isPlaying = replay.isPlaying ? false : {}); // a new turn ends the last
  byId("play").textContent = turn ? "Pause" : "Play";
  if (turn && Number(time.value) >= Number(time.max)) time.value = time.min;
  for (let last = performance.now(); turn && replay.isPlaying === turn; ) {
    await new Promise(requestAnimationFrame);
    const passed = Math.min((performance.now() - last) / 1000, 1);
    last = performance.now();
    if (replay.isHeld || replay.isPlaying !== turn) continue; // a redraw would break off the reader's drag
    time.value = Number(time.value) + passed * Number(byId("speed").value);
    await showFrame();
    if (Number(time.value) >= Number(time.max)) play();
  }
}

views.push(async () => {
  replay.recordings = await recordings;
  await drawReplay();
  whenOpened.push(drawReplay);
  zoomTogether([...byId("replay").children], fitToView);
  for (const element of byId("replay").children) {
    element.on("plotly_click", ({ points }) => ((replay.picked = points[0].customdata), showFrame()));
    element.addEventListener("pointerdown", () => (replay.isHeld = true));
  }
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (replay.isHeld = false));
  byId("time").addEventListener("input", showFrame);
  byId("play").addEventListener("click", play);
  byId("pick").addEventListener("click", pickNext);
});
