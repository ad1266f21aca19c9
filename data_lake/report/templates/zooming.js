// Zooms and moves all the maps together. A place is a share of the whole map's width and height.
const cells = JSON.parse(document.getElementById("cells").textContent);
const maps = [...document.querySelectorAll(".map")];
const MOST_ZOOM = 16;
const DRAG_PX = 5;

const firstBar = document.querySelector(".scale-bar");
const [barLength, barUnit] = firstBar.textContent.split(" ");
const mapWidth = (100 * barLength) / parseFloat(firstBar.style.width);

let [zoom, left, top] = [1, 0, 0];
let wasDragged = false;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Puts the place (x, y) at a share across and down each map.
function look(wanted, x, y, across = 0.5, down = 0.5) {
  zoom = clamp(wanted, 1, MOST_ZOOM);
  left = clamp(x - across / zoom, 0, 1 - 1 / zoom);
  top = clamp(y - down / zoom, 0, 1 - 1 / zoom);
  const viewBox = [left, top, 1 / zoom, 1 / zoom].map((share) => share * cells.view).join(" ");
  const longest = mapWidth / zoom / 4;
  const decade = 10 ** Math.floor(Math.log10(longest));
  const length = +([5, 2, 1].find((n) => n * decade <= longest) * decade).toPrecision(1);
  document.body.classList.toggle("zoomed", zoom > 1);
  for (const map of maps) {
    map.querySelector("svg").setAttribute("viewBox", viewBox);
    map.querySelector("img")?.style.setProperty("transform", `scale(${zoom}) translate(${-100 * left}%, ${-100 * top}%)`);
    const bar = map.querySelector(".scale-bar");
    [bar.textContent, bar.style.width] = [`${length} ${barUnit}`, `${(25 * length) / longest}%`];
    for (const button of map.querySelectorAll("button")) {
      button.disabled = zoom === (button.dataset.by > 1 ? MOST_ZOOM : 1);
    }
  }
}

function sharesOf({ clientX, clientY }, map) {
  const box = map.getBoundingClientRect();
  return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
}

function placeOf(pointer, map) {
  const [across, down] = sharesOf(pointer, map);
  return [left + across / zoom, top + down / zoom];
}

// The middle of the fingers that are down, and how far apart they are.
function grip(pointers) {
  const [a, b = a] = pointers.values();
  const span = Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
  return { clientX: (a.clientX + b.clientX) / 2, clientY: (a.clientY + b.clientY) / 2, span };
}

for (const map of maps) {
  const pointers = new Map();
  map.querySelector(".zoom").addEventListener("click", ({ target }) => {
    if (target.dataset.by) look(zoom * target.dataset.by, left + 0.5 / zoom, top + 0.5 / zoom);
  });
  map.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // The plain wheel scrolls the page.
    event.preventDefault();
    look(zoom * 2 ** clamp(-event.deltaY / 60, -0.5, 0.5), ...placeOf(event, map), ...sharesOf(event, map));
  });
  map.addEventListener("pointerdown", (event) => {
    if (event.button || event.target.closest("button")) return;
    wasDragged = false;
    pointers.set(event.pointerId, event);
    map.setPointerCapture(event.pointerId);
  });
  map.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return void (wasDragged = false);
    wasDragged ||= Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY) > DRAG_PX;
    if (!wasDragged) return;
    const before = grip(pointers);
    const after = grip(pointers.set(event.pointerId, event));
    look((zoom * after.span) / before.span, ...placeOf(before, map), ...sharesOf(after, map));
  });
  map.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
}
