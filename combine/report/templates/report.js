"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const DAY_MS = 86400000;
const REJECTED = "#D55E00";

function sortBy(heading) {
  const table = heading.closest("table");
  const column = heading.cellIndex;
  const isText = column < Number(table.dataset.words);
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[column].textContent;
    return [isText ? text : parseFloat(text), row];
  });
  // A dash is no value, and stays at the end either way.
  keyed.sort(([a], [b]) => isText ? sign * a.localeCompare(b) : isNaN(a) - isNaN(b) || sign * (a - b) || 0);
  table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

function filter(input) {
  const words = input.value.toLowerCase().split(/\s+/);
  for (const row of document.getElementById(input.dataset.table).tBodies[0].rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
}

function unpack(station) {
  const bytes = Uint8Array.from(atob(station.points), (character) => character.charCodeAt(0));
  const view = new DataView(bytes.buffer);
  const points = [];
  for (let at = 0; at < bytes.length; at += 11) {
    points.push({
      year: 2000 + view.getFloat32(at, true),
      enu: [4, 6, 8].map((offset) => view.getInt16(at + offset, true) * station.step),
      input: bytes[at + 10] >> 1,
      rejected: (bytes[at + 10] & 1) === 1,
    });
  }
  return points;
}

function draw(parent, name, attributes, text) {
  const element = document.createElementNS(document.getElementById("series").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function ticks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= count);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) values.push(Number((n * step).toPrecision(10)));
  return values;
}

// Decimal years are hard to read within one year, so such a span gets dates, at midnight UTC.
function timeTicks(first, last) {
  if (last - first >= 1) return ticks(first, last, 8).map((year) => [year, year]);
  const newYear = (year) => Date.UTC(year, 0, 1) / DAY_MS;
  const length = (year) => newYear(year + 1) - newYear(year);
  const dayOf = (year) => newYear(Math.floor(year)) + (year % 1) * length(Math.floor(year));
  return ticks(dayOf(first), dayOf(last), 8).filter(Number.isInteger).map((day) => {
    const date = new Date(day * DAY_MS);
    const year = date.getUTCFullYear();
    return [year + (day - newYear(year)) / length(year), date.toISOString().slice(0, 10)];
  });
}

// Shape backs up colour: circle, square, triangle, diamond, and a cross for a rejected point.
function mark(kind, x, y, r) {
  if (kind < 0) return `M${x - 4} ${y - 4}l8 8m0 -8l-8 8`;
  return [
    `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
    `M${x - r} ${y - r}h${2 * r}v${2 * r}h${-2 * r}z`,
    `M${x} ${y - 1.3 * r}l${1.2 * r} ${2.2 * r}h${-2.4 * r}z`,
    `M${x} ${y - 1.4 * r}l${1.4 * r} ${1.4 * r}l${-1.4 * r} ${1.4 * r}l${-1.4 * r} ${-1.4 * r}z`,
  ][kind % 4];
}

function paint(kind) {
  if (kind < 0) return { stroke: REJECTED, "stroke-width": 1.8, class: "rejected" };
  return { fill: data.colours[kind % data.colours.length], class: "points" };
}

function drawSeries(station) {
  const svg = document.getElementById("series");
  const points = unpack(station);
  const inputs = [...new Set(points.map((point) => point.input))];
  const kindOf = (point) => (point.rejected ? -1 : inputs.indexOf(point.input));
  const kinds = [...new Set(points.map(kindOf))].sort((a, b) => b - a);
  const years = points.map((point) => point.year).sort((a, b) => a - b);
  const margin = Math.max((years.at(-1) - years[0]) * 0.04, years.at(-1) > years[0] ? 0.002 : 1);
  const [first, last] = [years[0] - margin, years.at(-1) + margin];
  const breaks = station.breaks.filter((year) => year > first && year < last);
  const x = (year) => 70 + (815 * (year - first)) / (last - first);
  const radius = points.length > 300 ? 1.5 : 3.5;
  svg.replaceChildren();
  ["East", "North", "Up"].forEach((name, axis) => {
    const middle = 74 + 144 * axis;
    const reach = 1.1 * points.reduce((most, point) => Math.max(most, Math.abs(point.enu[axis])), 0.1);
    const y = (value) => middle - (64 * value) / reach;
    for (const value of ticks(-reach, reach, 5)) {
      draw(svg, "path", { d: `M70 ${y(value)}H885`, stroke: value ? "#e4e4e4" : "#999" });
      draw(svg, "text", { x: 64, y: y(value) + 4, "text-anchor": "end" }, value);
    }
    draw(svg, "rect", { x: 70, y: middle - 64, width: 815, height: 128, fill: "none", stroke: "#999" });
    draw(svg, "text", { transform: `translate(14 ${middle}) rotate(-90)`, "text-anchor": "middle" }, `${name} (mm)`);
    for (const year of breaks) {
      draw(svg, "path", { d: `M${x(year)} ${middle - 64}v128`, stroke: "#555", "stroke-dasharray": "5 4", class: "break" });
    }
    for (const kind of kinds) {
      const own = points.filter((point) => kindOf(point) === kind);
      const d = own.map((point) => mark(kind, x(point.year), y(point.enu[axis]), radius)).join("");
      draw(svg, "path", { d, ...paint(kind) });
    }
  });
  for (const [year, label] of timeTicks(first, last)) draw(svg, "text", { x: x(year), y: 443, "text-anchor": "middle" }, label);
  draw(svg, "text", { x: 478, y: 463, "text-anchor": "middle" }, last - first < 1 ? "Date" : "Year");
  const key = document.getElementById("series-key");
  key.replaceChildren();
  for (const kind of kinds.toReversed()) {
    const entry = key.appendChild(document.createElement("span"));
    draw(draw(entry, "svg", {}), "path", { d: mark(kind, 7, 7, 4), ...paint(kind) });
    entry.append(` ${kind < 0 ? "rejected" : data.inputs[inputs[kind]]}`);
  }
  if (breaks.length) key.appendChild(document.createElement("span")).append("Dashed lines are breaks.");
}

function openStation(index) {
  const station = data.stations[index];
  document.getElementById("station-title").textContent = station.title;
  drawSeries(station);
  const body = document.getElementById("segments");
  body.replaceChildren();
  for (const cells of station.segments) {
    const row = body.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
  document.getElementById("station").showModal();
}

function clickMap(event) {
  const box = event.target.getBoundingClientRect();
  const distances = data.map.map(([x, y]) =>
    Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY));
  const nearest = Math.min(...distances);
  if (nearest < 12) openStation(distances.indexOf(nearest));
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}
for (const input of document.querySelectorAll("input[data-table]")) input.addEventListener("input", () => filter(input));
document.addEventListener("click", (event) => event.target.dataset.station && openStation(Number(event.target.dataset.station)));
document.getElementById("figure-network").addEventListener("click", clickMap);
