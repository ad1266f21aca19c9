// Shows the values of the station, cell or basin under the pointer. Text is only ever set as text.
const tip = document.getElementById("tip");
const [rows, columns] = cells.shape;
const REACH_PX = { mouse: 6, pen: 8, touch: 14 };

const stations = [...document.querySelectorAll("tr[data-at]")].map((row) => {
  const [x, y] = row.dataset.at.split(" ").map((part) => part / cells.view);
  return { x, y, row };
});
const basins = [...document.querySelectorAll("tr[data-outline]")].map((row) => {
  const outline = document.getElementById(`outline-${row.dataset.outline}`);
  return { row, path: new Path2D(outline.getAttribute("d")), outline, box: outline.getBBox() };
});
basins.sort((a, b) => a.box.width * a.box.height - b.box.width * b.box.height);
const pen = document.createElement("canvas").getContext("2d");

function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

const counts = new Int16Array(await unpack(cells.packed).arrayBuffer());

// Of basins that lie inside one another, the smallest.
function basinAt(x, y) {
  return basins.find(({ path }) => pen.isPointInPath(path, x * cells.view, y * cells.view, "evenodd"));
}

function depth(count, signDisplay = "auto") {
  const digits = { minimumFractionDigits: cells.decimals, signDisplay };
  return (count / 10 ** cells.decimals).toLocaleString("en", digits).replace("-", "−");
}

function position(row, column) {
  const [west, south, east, north] = cells.bounds;
  const middle = (Math.floor(cells.stride / 2) + 0.5) / cells.stride;
  const latitude = north - ((row + middle) / rows) * (north - south);
  const longitude = west + ((column + middle) / columns) * (east - west);
  const degrees = (value, signs) => `${Math.abs(value).toFixed(3)}° ${signs[+(value < 0)]}`;
  return `${degrees(latitude, "NS")}, ${degrees(longitude, "EW")}`;
}

function cellAt(x, y) {
  const [row, column] = [Math.floor(y * rows), Math.floor(x * columns)];
  if (row < 0 || row >= rows || column < 0 || column >= columns) return null;
  const cell = {};
  cells.names.forEach((name, layer) => {
    const count = counts[(layer * rows + row) * columns + column];
    cell[name] = count === cells.unknown ? null : count;
  });
  if (cell.swe === null) return null;
  const unit = cells.depth;
  const lines = [
    ["SWE", `${depth(cell.swe)} ${unit}`],
    ["90% interval", `${depth(cell.swe_p05)} to ${depth(cell.swe_p95)} ${unit}`],
    ["Standard error", `${depth(cell.swe_sd)} ${unit}`],
    ["Of normal", cell.percent_of_normal === null ? "withheld" : `${cell.percent_of_normal}%`],
    ["Change", cell.swe_change === null ? "–" : `${depth(cell.swe_change, "exceptZero")} ${unit}`],
    ["Elevation", `${(10 * cell.elevation).toLocaleString("en")} ${cells.height}`],
  ];
  const basin = basinAt(x, y);
  if (basin) lines.push(["Basin", basin.row.querySelector("b").textContent]);
  return { title: position(row, column), lines };
}

function stationAt(x, y, box, reach) {
  let nearest = null;
  for (const station of stations) {
    const apart = zoom * Math.hypot((station.x - x) * box.width, (station.y - y) * box.height);
    if (apart < reach) [nearest, reach] = [station, apart];
  }
  return nearest && valuesOf(nearest.row);
}

function valuesOf(row) {
  const headings = row.closest("table").tHead.rows[0].cells;
  const [name, ...values] = row.cells;
  const known = values.filter((cell) => cell.textContent !== "–");
  const lines = known.map((cell) => {
    const heading = headings[cell.cellIndex];
    const unit = heading.querySelector("span")?.textContent ?? "";
    const label = heading.textContent.slice(0, heading.textContent.length - unit.length);
    return [label.trim(), `${cell.textContent} ${unit}`.trim()];
  });
  return { title: name.textContent, lines };
}

function element(tag, textContent) {
  return Object.assign(document.createElement(tag), { textContent });
}

function valuesAt(event) {
  const map = event.currentTarget;
  const [x, y] = placeOf(event, map);
  if (map.dataset.layer === "basins") {
    const basin = event.pointerType !== "touch" && basinAt(x, y);
    return basin && valuesOf(basin.row);
  }
  const reach = REACH_PX[event.pointerType] ?? REACH_PX.mouse;
  return stationAt(x, y, map.getBoundingClientRect(), reach) ?? cellAt(x, y);
}

function show(event) {
  const found = !wasDragged && !event.target.closest("button") && valuesAt(event);
  tip.hidden = !found;
  if (!found) return;
  const pairs = found.lines.flatMap(([label, value]) => [element("i", label), element("b", value)]);
  tip.replaceChildren(element("strong", found.title), ...pairs);
  const room = document.documentElement.clientWidth - tip.offsetWidth - 8;
  const above = event.clientY - tip.offsetHeight - 16;
  tip.style.left = `${Math.max(8, Math.min(event.clientX + 16, room))}px`;
  tip.style.top = `${above > 8 ? above : event.clientY + 20}px`;
}

const hide = () => (tip.hidden = true);
for (const map of maps) {
  map.addEventListener("pointermove", show);
  map.addEventListener("pointerup", show);
  map.addEventListener("pointerleave", (event) => event.pointerType !== "touch" && hide());
}
addEventListener("pointerdown", hide);
addEventListener("scroll", hide, { passive: true });
