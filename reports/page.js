// Searches and filters the table of sites. Without this script the page shows every row.
"use strict";
(() => {
  const step = 100;
  /** @param {string} id */
  const control = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
  const [search, outcome, exposed, matches, more] = ["search", "outcome", "exposed", "matches", "more"].map(control);
  const rows = Array.from(control("rows").querySelectorAll("tr"), (row) => ({ row, text: (row.textContent ?? "").toLowerCase() }));
  let limit = step;

  function show() {
    const words = search.value.toLowerCase().split(/\s+/);
    let found = 0;
    for (const { row, text } of rows) {
      const wanted =
        (outcome.value === "" || row.dataset.outcome === outcome.value) &&
        (!exposed.checked || "exposed" in row.dataset) &&
        words.every((word) => text.includes(word));
      row.hidden = !wanted || ++found > limit;
    }
    matches.value = `${found.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
    more.hidden = found <= limit;
  }

  control("filters").addEventListener("input", () => {
    limit = step;
    show();
  });
  more.addEventListener("click", () => {
    limit *= 4;
    show();
  });
  control("filters").hidden = false;
  show();
})();
