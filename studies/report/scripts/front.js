// A click on a point of the front, or the list beside it, picks that plan.

views.push(async () => {
  if (!byId("front-choices")) return;
  const choices = JSON.parse(byId("front-choices").textContent);
  const plots = [...document.querySelector('[data-chart="front"]').children];
  const link = byId("front-download");

  function pick(index) {
    const { costs, safety, timings, file } = choices[index];
    byId("front-plan").value = index;
    byId("front-picked").textContent = `Plan ${index + 1} has ${costs}. ${safety}`;
    byId("front-timings").replaceChildren();
    for (const cells of timings) {
      const row = byId("front-timings").insertRow();
      for (const text of cells) row.insertCell().textContent = text;
    }
    URL.revokeObjectURL(link.href);
    link.href = URL.createObjectURL(new Blob([file], { type: "application/json" }));
    link.download = `front-${index + 1}.json`;
    const sizes = choices.map((_, place) => (place === index ? 16 : 8));
    return Promise.all(plots.map((element) => Plotly.restyle(element, { "marker.size": [sizes] }, 0)));
  }

  for (const element of plots) element.on("plotly_click", ({ points }) => points[0].curveNumber === 0 && pick(points[0].pointIndex));
  byId("front-plan").addEventListener("change", (event) => pick(Number(event.target.value)));
  await pick(0);
});
