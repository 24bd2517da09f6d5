const table = document.getElementById("samples");
const headings = [...table.tHead.rows[0].cells];
const names = new Intl.Collator(undefined, { numeric: true });
headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach(other => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (...samples) => {
    const cells = samples.map(sample => sample.rows[0].cells[column]);
    const [a, b] = cells.map(cell => cell.dataset.value);
    if (a === undefined) return sign * names.compare(cells[0].textContent, cells[1].textContent);
    // Samples that lack the figure come last either way.
    return (a === "") - (b === "") || sign * (a - b);
  };
  table.append(...[...table.tBodies].sort(compare));
}));
