// Lets the reader label the judge's verdicts, and save the labels for `bench review`.
const bar = document.getElementById("review");
const labels = new Map();
const keyOf = (label) => JSON.stringify([label.trial, label.item]);

function make(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function showCount() {
  bar.hidden = !labels.size;
  document.getElementById("review-count").textContent =
    `${labels.size} label${labels.size === 1 ? "" : "s"}`;
}

function storeLabels() {
  showCount();
  try {
    localStorage.setItem(`skill-lift ${bar.dataset.run}`, JSON.stringify([...labels.values()]));
  } catch {
    // Storage is unavailable, so the labels last only until the page is closed.
  }
}

function addControls(holder) {
  const judged = "item" in holder.dataset;
  const blank = {
    ...JSON.parse(holder.closest("[data-trial]").dataset.trial),
    item: judged ? Number(holder.dataset.item) : null,
    judge: judged ? holder.dataset.passed === "true" : null,
    agree: null,
    note: "",
  };
  const kept = labels.get(keyOf(blank));
  const label = kept?.judge === blank.judge ? kept : blank;
  const name = judged ? "Note" : "Note on this trial";
  const note = make("input", { type: "text", value: label.note, placeholder: name, ariaLabel: name });
  const buttons = (judged ? [true, false] : []).map((agree) => {
    const button = make("button", { type: "button", textContent: agree ? "Agree" : "Disagree" });
    button.addEventListener("click", () => change({ agree: label.agree === agree ? null : agree }));
    return button;
  });
  const show = () =>
    buttons.forEach((button, place) => (button.ariaPressed = String(label.agree === !place)));
  function change(fields) {
    Object.assign(label, fields);
    if (label.agree === null && !label.note.trim()) labels.delete(keyOf(label));
    else labels.set(keyOf(label), label);
    show();
    storeLabels();
  }
  note.addEventListener("input", () => change({ note: note.value }));
  show();
  holder.append(...buttons, note);
}

// A PDF is loaded only when its section is opened. This copy has no scripts or links.
function showPdf(holder) {
  const bytes = Uint8Array.from(atob(holder.dataset.pdf), (letter) => letter.charCodeAt(0));
  const src = URL.createObjectURL(new Blob([bytes], { type: "application/pdf" }));
  if (navigator.pdfViewerEnabled) holder.append(make("iframe", { src, title: "The PDF's pages" }));
  else holder.append(make("a", { href: src, download: "pages.pdf", textContent: "Save its pages" }));
}

function prepare(part) {
  if (!part.matches(".case[open], .case[open] details[open]")) return;
  part.querySelectorAll(".labelling:empty").forEach(addControls);
  for (const holder of part.querySelectorAll("[data-pdf]:empty")) {
    if (!holder.closest("details:not([open])")) showPdf(holder);
  }
}

if (bar) {
  try {
    const stored = JSON.parse(localStorage.getItem(`skill-lift ${bar.dataset.run}`)) ?? [];
    for (const label of stored) labels.set(keyOf(label), label);
  } catch {
    // Storage is unavailable or damaged, so there are no labels to restore.
  }
  showCount();
  addEventListener("toggle", (event) => prepare(event.target), true);
  document.getElementById("review-save").addEventListener("click", () => {
    const review = { format: 1, kind: "review", run: bar.dataset.run, labels: [...labels.values()] };
    const file = new Blob([JSON.stringify(review, null, 2)], { type: "application/json" });
    make("a", { href: URL.createObjectURL(file), download: `review-${review.run}.json` }).click();
  });
}
