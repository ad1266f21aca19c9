// Shows the basin that the address names, as report.html#basin=ID, so that it can be forwarded.
const places = [...document.querySelectorAll(".place")];
const wholeArea = places.map((place) => [...place.childNodes]);
const chooser = document.querySelector(".chooser");
const [finder, notice] = [chooser.querySelector("input"), chooser.querySelector(".banner")];
const [copyLink, toWholeArea] = chooser.querySelectorAll("#copy-link, #whole-area");
const wholeTitle = document.title;
const wholeName = document.querySelector("h1").textContent;
let views;

const idIn = (hash) => new URLSearchParams(hash.slice(1)).get("basin");
for (const basin of basins) {
  basin.hash = basin.row.querySelector("a").hash;
  basin.id = idIn(basin.hash);
  basin.name = basin.row.querySelector("b").textContent;
  basin.label = basin.name === basin.id ? basin.id : `${basin.name} (${basin.id})`;
}
const labels = basins.map(({ label }) => label).sort();
finder.list.append(...labels.map((label) => new Option(label)));

function say(text) {
  [notice.textContent, notice.hidden] = [text, !text];
}

// The HTML is the report's own, in which every name was escaped when it was written.
async function partsOf(basin) {
  views ??= unpack(document.getElementById("basin-views").textContent).json();
  const page = document.createElement("template");
  page.innerHTML = (await views)[basin.row.dataset.outline];
  return [...page.content.children].map((place) => [...place.childNodes]);
}

function markOnMaps(basin) {
  for (const path of document.querySelectorAll("#chosen path")) {
    path.setAttribute("d", basin?.outline.getAttribute("d") ?? "");
  }
  if (!basin) return look(1, 0, 0);
  const { x, y, width, height } = basin.box;
  const fitting = (0.4 * cells.view) / Math.max(width, height);
  look(Math.min(fitting, MOST_ZOOM / 2), (x + width / 2) / cells.view, (y + height / 2) / cells.view);
}

async function showChosen() {
  const id = idIn(location.hash);
  const basin = basins.find((other) => other.id === id);
  const parts = basin ? await partsOf(basin) : wholeArea;
  if (id !== idIn(location.hash)) return;
  places.forEach((place, index) => place.replaceChildren(...parts[index]));
  document.title = basin ? wholeTitle.replace(wholeName, () => basin.name) : wholeTitle;
  for (const { row } of basins) row.ariaCurrent = row === basin?.row ? "true" : null;
  copyLink.hidden = toWholeArea.hidden = document.querySelector(".beyond").hidden = !basin;
  [finder.value, copyLink.textContent] = ["", "Copy link"];
  say(id && !basin ? `This report has no basin “${id}”, so it shows the whole area.` : "");
  markOnMaps(basin);
  hide();
  document.querySelector("h1").focus({ preventScroll: true });
  scrollTo(0, 0);
}

function choose(basin) {
  if (basin && basin.hash === location.hash) showChosen();
  else if (basin) location.hash = basin.hash;
}

addEventListener("hashchange", showChosen);
finder.addEventListener("input", ({ inputType }) => {
  const isPicked = !inputType || inputType === "insertReplacementText";
  if (isPicked) choose(basins.find(({ label }) => label === finder.value));
});
finder.addEventListener("keydown", ({ key }) => {
  const typed = finder.value.trim().toLowerCase();
  if (key !== "Enter" || !typed) return;
  const exact = basins.filter(({ id, name }) => [id, name].some((text) => text.toLowerCase() === typed));
  const found = exact.length ? exact : basins.filter(({ label }) => label.toLowerCase().includes(typed));
  if (found.length === 1) choose(found[0]);
  else say(found.length ? `${found.length} basins match; choose one from the list.` : "No basin has that name or id.");
});
toWholeArea.addEventListener("click", () => (location.hash = ""));
copyLink.addEventListener("click", async () => {
  try {
    await navigator.clipboard.writeText(location.href);
    copyLink.textContent = "Copied";
  } catch {
    say("Copy the address from the browser's bar: it leads to this basin.");
  }
});
document.getElementById("to-map").addEventListener("click", () => document.getElementById("basins").scrollIntoView());
document.querySelector("[data-layer=basins]").addEventListener("click", (event) => {
  if (!wasDragged && !event.target.closest("button")) choose(basinAt(...placeOf(event, event.currentTarget)));
});
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link && idIn(link.hash) === null) {
    event.preventDefault(); // A jump within the page would drop the basin from the address.
    document.getElementById(link.hash.slice(1))?.scrollIntoView();
  } else if (!link || link.hash === location.hash) {
    choose(basins.find(({ row }) => row.contains(event.target)));
  }
});
if (idIn(location.hash) !== null) await showChosen();
