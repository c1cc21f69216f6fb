// The time-space diagram of one route and direction, before and after.

const BEYOND_M = 120;
const [UNIT, PER_METRE] = scene.unit;

/** The spans of seconds in which a light passes a test. */
function spans(lights, test) {
  const found = [];
  lights.forEach((light, index) => {
    const second = scene.from_s + index;
    if (!test(light)) return;
    if (found.at(-1)?.[1] === second) found.at(-1)[1]++;
    else found.push([second, second + 1]);
  });
  return found;
}

function trajectories(route, { size, vehicle, lane, step, count, first, metres, goesOn }) {
  const lineAt = new Map(route.links), x = [], y = [], customdata = [];
  for (let s = 0; s < size; s++) {
    const line = lineAt.get(lanes[lane[s]].index);
    if (line === undefined) continue;
    for (let i = 0; i < count[s]; i++) {
      x.push(scene.from_s + (step[s] + i) * scene.every_s);
      y.push((line + route.sign * metres[first[s] + i]) * PER_METRE);
      customdata.push(vehicle[s]);
    }
    if (!goesOn(s) || !lineAt.has(lanes[lane[s + 1]].index)) x.push(null), y.push(null), customdata.push(null);
  }
  const hovertemplate = `Vehicle %{customdata}<br>%{x} s, %{y:,.0f} ${UNIT}<extra></extra>`;
  return { x, y, customdata, hovertemplate, name: "vehicle", mode: "lines", line: { color: "#22222299", width: 0.5 } };
}

function lightsAlong(route, recording) {
  const colourOf = (light) => light & ~LIGHT.sometimes, labels = new Map(route.signals.map(([, label, at]) => [at, label]));
  const kinds = [
    ["actuated range", (light) => light & LIGHT.sometimes, { color: "#009E7366", width: 12 }],
    ["red", (light) => colourOf(light) === LIGHT.red, { color: DARK_RED, width: 4 }],
    ["yellow", (light) => colourOf(light) === LIGHT.yellow, { color: "#f2c200", width: 4 }],
  ];
  return kinds.map(([name, test, line]) => {
    const found = route.stops.flatMap(([move, at]) => spans(recording.lightsOf(move), test).map((span) => ({ at, span })));
    const pieces = found.map(({ at, span }) => [span[0], (span[0] + span[1]) / 2, span[1]].map((x) => [x, at * PER_METRE]));
    const hovertext = found.flatMap(({ at, span }) => Array(4).fill(`${labels.get(at)}<br>${name}: ${span.join(" to ")} s`));
    return lines(pieces, { name, line, hovertext, hoverinfo: "text" });
  });
}

function bandsAlong(route, bands) {
  const front = (start) => route.stops.map(([, at, seconds]) => [start + seconds, at * PER_METRE]);
  const outlines = bands.map(([start, width]) => [...front(start), ...front(start + width).reverse()]);
  if (route.bands.flat().length) outlines.push([]); // both plans have its key, so that their axes line up
  return lines(outlines, { name: "green band", fill: "toself", fillcolor: `${SKY}55`, line: { width: 0 } });
}

async function drawTimeSpace() {
  const route = scene.routes[byId("route").value], places = route.signals.map((signal) => signal[2]);
  const height = Math.min(380 + 24 * places.length, 760);
  const range = [Math.min(...places) - BEYOND_M, Math.max(...places) + BEYOND_M];
  const room = ((range[1] - range[0]) * 14) / (height - 130), ticks = [];
  for (const signal of route.signals) if (!ticks.length || signal[2] - ticks.at(-1)[2] >= room) ticks.push(signal);
  byId("route-name").textContent = route.plain;
  place(byId("time-space"), 1);
  for (const [index, recording] of (await recordings).entries()) {
    const data = [bandsAlong(route, route.bands[index]), trajectories(route, recording), ...lightsAlong(route, recording)];
    await plot(place(byId("time-space"), index), data, {
      height,
      title: { text: PLANS[index] },
      xaxis: { title: { text: "Time (s)" }, range: [scene.from_s, scene.to_s], showgrid: false, zeroline: false },
      yaxis: {
        title: { text: `Signal, and ${UNIT} along the street` },
        range: range.map((metres) => metres * PER_METRE),
        tickvals: ticks.map((signal) => signal[2] * PER_METRE),
        ticktext: ticks.map(([id, , at]) => `<b>${id}</b>  ${Math.round(at * PER_METRE).toLocaleString("en-US")}`),
        zeroline: false,
      },
    }, { doubleClick: "reset" });
  }
}

views.push(async () => {
  if (!scene.routes.length) return;
  await drawTimeSpace();
  zoomTogether([...byId("time-space").children]);
  byId("route").addEventListener("change", drawTimeSpace);
});
