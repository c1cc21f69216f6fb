// The signal that is open: its sheet, and its ring-and-barrier diagram.

const MOST_PRINTED_RINGS = 60; // each takes a moment, during which the browser waits
// What both A4 and Letter paper have within the margins, and the smallest scale that can still be read.
const PAGE_WIDTH_PX = 680, PAGE_HEIGHT_PX = 915, SMALLEST_FIT = 0.5;
const sheets = [...document.querySelectorAll(".sheet")];

function drawRings(controller) {
  const boxes = scene.rings[controller].flatMap((own, row) =>
    own.map(([phase, label, top, height, start, lights, opens]) => ({ row, phase, label, top, height, start, lights, opens })),
  );
  const looks = [{ color: "#a8dfce", line: { color: "white", width: 1 } }, { color: YELLOW, pattern: { shape: "/", size: 4, fillmode: "overlay" } }, { color: DARK_RED }];
  const data = ["green", "yellow", "all-red"].map((name, light) => ({
    name,
    type: "bar",
    orientation: "h",
    y: boxes.map((box) => box.row - 0.42 + 0.84 * (box.top + box.height / 2)),
    width: boxes.map((box) => 0.78 * box.height),
    base: boxes.map((box) => box.lights.slice(0, light).reduce((sum, seconds) => sum + seconds, box.start)),
    x: boxes.map((box) => box.lights[light]),
    marker: looks[light],
    text: light ? [] : boxes.map((box) => box.label),
    textposition: "inside",
    insidetextanchor: "start",
    textangle: 0,
    hovertext: boxes.map((box) => `${PLANS[box.row]}, phase ${box.phase}: ${box.lights[light]} s of ${name}`),
    hoverinfo: "text",
  }));
  const barriers = boxes.filter((box) => box.opens).map(({ start, row }) => [[start, row - 0.46], [start, row + 0.46]]);
  const rings = Math.round(1 / Math.min(...boxes.map((box) => box.height)));
  const layout = {
    height: 90 + 64 * rings,
    barmode: "overlay",
    margin: { t: 6 },
    xaxis: { title: { text: "Seconds into the cycle" }, zeroline: false },
    yaxis: { tickvals: [0, 1], ticktext: PLANS, range: [1.5, -0.5], fixedrange: true, showgrid: false, zeroline: false },
  };
  data.push(lines(barriers, { name: "barrier", line: { color: INK, width: 3 } }));
  return plot(place(sheets[controller].querySelector(".rings")), data, layout, { displayModeBar: false });
}

async function open(controller) {
  byId("controller").value = scene.chosen = controller;
  sheets.forEach((sheet, index) => sheet.classList.toggle("chosen", index === controller));
  await drawRings(controller);
  for (const follow of whenOpened) await follow();
}

/** Scales each sheet down to one page. They are measured on the screen, in the paper's style. */
function fitToPages(printed) {
  for (const sheet of printed) sheet.style.removeProperty("--fit");
  byId("paper").media = "all";
  const fits = printed.map((sheet) => Math.min(1, PAGE_HEIGHT_PX / sheet.offsetHeight, PAGE_WIDTH_PX / sheet.scrollWidth));
  byId("paper").media = "print";
  printed.forEach((sheet, index) => sheet.style.setProperty("--fit", Math.max(fits[index], SMALLEST_FIT)));
}

byId("controller").addEventListener("change", (event) => open(Number(event.target.value)));
views.push(() => open(scene.chosen));
forPrinting.push(() => {
  const changed = [...sheets.keys()].filter((index) => sheets[index].classList.contains("changed"));
  if (changed.length <= MOST_PRINTED_RINGS) for (const index of changed) drawRings(index);
  fitToPages(changed.map((index) => sheets[index]));
});
