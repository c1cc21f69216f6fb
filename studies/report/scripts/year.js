// The yearly savings follow the hours and the days that a reader enters.

const YEAR_FAULTS = ["Give 0 to 24 hours a day.", "Give a whole number of days, from 0 to 366."];

byId("year").addEventListener("input", () => {
  const inputs = [...byId("year").querySelectorAll("input")];
  const faults = YEAR_FAULTS.filter((_, index) => !inputs[index].validity.valid);
  byId("year-fault").textContent = faults.join(" ");
  const [hours, days] = inputs.map((input) => Number(input.value));
  const format = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
  const yearly = (perHour) => (faults.length ? "?" : format.format(perHour * hours * days));
  for (const saving of document.querySelectorAll("#savings .year")) {
    const [mean, ...interval] = JSON.parse(saving.dataset.hour).map(yearly);
    saving.querySelector("strong").textContent = mean;
    if (interval.length) saving.querySelector("small").textContent = interval.join(" to ");
  }
});
