// The yearly savings follow the hours and the days that a reader enters.

byId("year").addEventListener("input", () => {
  const [hours, days] = [...byId("year").querySelectorAll("input")].map((input) => Number(input.value));
  const format = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
  for (const saving of document.querySelectorAll("#savings .year")) {
    const [mean, ...interval] = JSON.parse(saving.dataset.hour).map((value) => format.format(value * hours * days));
    saving.querySelector("strong").textContent = mean;
    if (interval.length) saving.querySelector("small").textContent = interval.join(" to ");
  }
});
