// Adds filtering and navigation. The page is still readable without this script.
"use strict";

const filter = document.getElementById("filter");

function applyFilter() {
  const wanted = filter.value.toLowerCase().split(/\s+/);
  const entries = [...document.querySelectorAll("[data-filter]")];
  for (const entry of entries) {
    const text = entry.dataset.filter.toLowerCase();
    entry.hidden = !wanted.every((word) => text.includes(word));
  }
  const shown = entries.filter((entry) => !entry.hidden).length;
  document.getElementById("filter-count").textContent =
    filter.value ? `${shown} of ${entries.length}` : "";
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (!target) return;
  if (filter && target.closest("[hidden]")) {
    filter.value = "";
    applyFilter();
  }
  for (let part = target; part; part = part.parentElement) {
    if (part.tagName === "DETAILS") part.open = true;
  }
  target.scrollIntoView();
  (target.querySelector(":scope > summary") ?? target).focus({ preventScroll: true });
}

if (filter) {
  filter.closest(".filter").hidden = false;
  filter.addEventListener("input", applyFilter);
}
// A second click on a link does not change the URL, so `hashchange` alone would miss it.
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link && link.hash === location.hash) setTimeout(reveal, 0, link.hash);
});
// Open and close both arms of a run together, so that they stay aligned.
addEventListener("click", (event) => {
  const trial = event.target.closest(".trial > summary")?.parentElement;
  for (const other of trial?.closest(".arms").querySelectorAll(".trial") ?? []) {
    if (other !== trial) other.open = !trial.open;
  }
});
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);
