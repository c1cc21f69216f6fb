// Drawing the views after the first screen shows, and fitting them to paper.

function fitPlots(toPaper) {
  document.body.classList.toggle("on-paper", toPaper); // the browser lays out the paper only after this
  for (const element of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(element, { autosize: true });
}

addEventListener("beforeprint", () => {
  fitPlots(true);
  for (const prepare of forPrinting) prepare();
});
addEventListener("afterprint", () => fitPlots(false));

// In a notebook's frame, a link within the page would lead to the notebook's own address.
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const heading = byId(link.getAttribute("href").slice(1));
    heading.tabIndex = -1; // so that the Tab key goes on from there
    heading.focus({ preventScroll: true });
    heading.scrollIntoView();
  });
}

for (const draw of views) {
  await new Promise((next) => setTimeout(next));
  await draw();
}
document.body.dataset.drawn = "";
