"use strict";
// A station's view. station_views.py describes the data; epochs are MJD, and lengths mm.
{
const YEAR_DAYS = 365.25, DAY_MS = 86400000, UNIX_MJD = 40587, POINT_BYTES = 12;
const REJECTED = "#D55E00";
const LEFT = 70, WIDTH = 815, HEIGHT = 128;
const CURVE_POINTS = 800; // about one a pixel
let shownStation;

function unpack(station) {
  const bytes = Uint8Array.from(atob(station.points), (character) => character.charCodeAt(0));
  const view = new DataView(bytes.buffer);
  return station.counts.flatMap((count, segment) => Array(count).fill(segment)).map((segment, number) => {
    const at = number * POINT_BYTES;
    return {
      segment,
      mjd: station.first + view.getUint16(at, true) * station.days,
      enu: [2, 4, 6].map((offset) => view.getInt16(at + offset, true) * station.step),
      input: bytes[at + 8] >> 1,
      rejected: (bytes[at + 8] & 1) === 1,
      sigma: [9, 10, 11].map((offset) => bytes[at + offset] && 0.01 * 2 ** (bytes[at + offset] / 8)),
    };
  });
}

// Position, velocity and waves of a segment, and the station's post-seismic motion.
function modelled(model, segment, mjd, axis) {
  const days = mjd - model.epoch;
  const angles = model.periods.map((period) => (2 * Math.PI * days) / period);
  const basis = [1, days / YEAR_DAYS, ...angles.flatMap((angle) => [Math.cos(angle), Math.sin(angle)])];
  let sum = model.terms[segment].reduce((total, term, number) => total + basis[number] * term[axis], 0);
  for (const [earthquake, along, isLogarithm, amplitude, years] of model.relaxations) {
    const ratio = Math.max(mjd - earthquake, 0) / YEAR_DAYS / years;
    if (along === axis) sum += amplitude * (isLogarithm ? Math.log1p(ratio) : -Math.expm1(-ratio));
  }
  return sum;
}

function trendOf(station) {
  return station.trend ? station.model.terms[station.trend.segment][1] : [0, 0, 0];
}

// Returns the curve that residuals are added to. Its zero is the model at the first epoch.
function curveOf(station, points, axis, shown) {
  if (shown === "residuals" || !points.length) return () => 0;
  const first = points[0];
  const zero = modelled(station.model, first.segment, first.mjd, axis);
  const velocity = shown === "detrended" ? trendOf(station)[axis] : 0;
  return (segment, mjd) => modelled(station.model, segment, mjd, axis) - zero - (velocity * (mjd - first.mjd)) / YEAR_DAYS;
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

function timeTicks(first, last) {
  const dateOf = (mjd) => new Date((mjd - UNIX_MJD) * DAY_MS);
  if (last - first < 3 * YEAR_DAYS) {
    const days = last - first < 8 ? ticks(first, last, Math.ceil(last - first) + 0.1) : ticks(first, last, 8);
    return days.filter(Number.isInteger).map((mjd) => [mjd, dateOf(mjd).toISOString().slice(0, 10)]);
  }
  const newYear = (year) => Date.UTC(year, 0, 1) / DAY_MS + UNIX_MJD;
  return ticks(dateOf(first).getUTCFullYear() + 0.5, dateOf(last).getUTCFullYear() + 0.5, 10)
    .filter(Number.isInteger).map((year) => [newYear(year), year]);
}

// Shape backs up colour: circle, square, triangle, diamond, and a cross for a rejected point.
function mark(kind, x, y, r) {
  const arm = Math.max(r, 2.5);
  if (kind < 0) return `M${x - arm} ${y - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`;
  return [
    `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
    `M${x - r} ${y - r}h${2 * r}v${2 * r}h${-2 * r}z`,
    `M${x} ${y - 1.3 * r}l${1.2 * r} ${2.2 * r}h${-2.4 * r}z`,
    `M${x} ${y - 1.4 * r}l${1.4 * r} ${1.4 * r}l${-1.4 * r} ${1.4 * r}l${-1.4 * r} ${-1.4 * r}z`,
  ][kind % 4];
}

function paint(kind) {
  if (kind < 0) return { stroke: REJECTED, "stroke-width": 1.4, class: "rejected" };
  return { fill: data.colours[kind % data.colours.length], class: "points" };
}

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

// One blunder would flatten a long series, so rejected points beyond the others are drawn at the edge.
function valueRange(points, values, bars, axis) {
  const all = document.getElementById("with-all").checked || points.length < 30 || points.every((point) => point.rejected);
  const sigmas = points.map((point) => point.sigma[axis]).sort((a, b) => a - b);
  const bar = bars ? sigmas[sigmas.length >> 1] : 0;
  const [low, high] = extent(values.filter((_, number) => all || !points[number].rejected));
  const margin = 0.08 * (high - low) + Math.max(bar, 0.1);
  return [low - margin, high + margin];
}

function drawModel(svg, station, points, curve, x, y, daysAPoint) {
  station.counts.forEach((count, segment) => {
    if (!count) return;
    let [from, to] = extent(points.filter((point) => point.segment === segment).map((point) => point.mjd));
    [from, to] = [from - 8 * daysAPoint * (from === to), to + 8 * daysAPoint * (from === to)];
    const steps = Math.ceil((to - from) / daysAPoint);
    const epochs = Array.from({ length: steps + 1 }, (_, step) => from + ((to - from) * step) / steps);
    const d = `M${epochs.map((mjd) => `${x(mjd)} ${y(curve(segment, mjd))}`).join("L")}`;
    draw(svg, "path", { d, fill: "none", stroke: "#111", "stroke-width": 1.3, class: "model" });
  });
}

function drawBreaks(svg, breaks, x, top) {
  for (const { mjd, end, cells } of breaks) {
    const mark = end > mjd
      ? draw(svg, "rect", { x: x(mjd), y: top, width: x(end) - x(mjd), height: HEIGHT, fill: "#E69F00", opacity: 0.3, class: "disturbance" })
      : draw(svg, "path", { d: `M${x(mjd)} ${top}v${HEIGHT}`, stroke: "#555", "stroke-dasharray": "5 4", class: "break" });
    draw(mark, "title", {}, cells.slice(0, 3).join(", "));
  }
}

function drawSeries(station) {
  const svg = document.getElementById("series"), key = document.getElementById("series-key");
  svg.replaceChildren();
  key.replaceChildren();
  const points = unpack(station).sort((a, b) => a.mjd - b.mjd);
  if (!points.length) return;
  const shown = document.querySelector("#series-options :checked").value;
  const bars = document.getElementById("with-bars").checked && points.some((point) => point.sigma[0]);
  const inputs = [...new Set(points.map((point) => point.input))].sort((a, b) => a - b);
  const kindOf = (point) => (point.rejected ? -1 : inputs.indexOf(point.input));
  const kinds = [...new Set(points.map(kindOf))].sort((a, b) => b - a);
  const margin = Math.max((points.at(-1).mjd - points[0].mjd) * 0.03, 0.75);
  const [first, last] = [points[0].mjd - margin, points.at(-1).mjd + margin];
  const breaks = station.breaks.filter(({ mjd }) => mjd > first && mjd < last);
  const x = (mjd) => LEFT + (WIDTH * (mjd - first)) / (last - first);
  const isSparse = points.length <= 300;
  // The few points of several inputs at one epoch stand side by side.
  const isCrowded = (point) => points.some((other) => other.input !== point.input && Math.abs(x(other.mjd) - x(point.mjd)) < 1);
  const xOf = (point) => x(point.mjd) + (points.length < 60 && isCrowded(point) ? 10 * (inputs.indexOf(point.input) - (inputs.length - 1) / 2) : 0);
  let beyond = false;
  ["East", "North", "Up"].forEach((name, axis) => {
    const top = 10 + 144 * axis, curve = curveOf(station, points, axis, shown);
    const values = points.map((point) => curve(point.segment, point.mjd) + point.enu[axis]);
    const [low, high] = valueRange(points, values, bars, axis);
    const y = (value) => top + HEIGHT * Math.min(Math.max((high - value) / (high - low), 0), 1);
    beyond ||= values.some((value) => value < low || value > high);
    for (const value of ticks(low, high, 5)) {
      draw(svg, "path", { d: `M${LEFT} ${y(value)}h${WIDTH}`, stroke: value ? "#e4e4e4" : "#999" });
      draw(svg, "text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, value);
    }
    draw(svg, "rect", { x: LEFT, y: top, width: WIDTH, height: HEIGHT, fill: "none", stroke: "#999" });
    draw(svg, "text", { transform: `translate(14 ${top + HEIGHT / 2}) rotate(-90)`, "text-anchor": "middle" }, `${name} (mm)`);
    if (bars) {
      const d = points.map((point, n) => `M${xOf(point)} ${y(values[n] - point.sigma[axis])}V${y(values[n] + point.sigma[axis])}`);
      draw(svg, "path", { d: d.join(""), stroke: isSparse ? "#888" : "#d5d5d5", class: "bars" });
    }
    drawBreaks(svg, breaks, x, top);
    for (const kind of kinds) {
      const radius = isSparse ? 3.5 : points.length > 2000 ? 0.9 : 1.5;
      const d = points.map((point, n) => (kindOf(point) === kind ? mark(kind, xOf(point), y(values[n]), radius) : ""));
      draw(svg, "path", { d: d.join(""), ...paint(kind) });
    }
    if (shown !== "residuals") drawModel(svg, station, points, curve, x, y, (last - first) / CURVE_POINTS);
  });
  for (const [mjd, label] of timeTicks(first, last)) {
    draw(svg, "path", { d: `M${x(mjd)} 426v5`, stroke: "#555" });
    draw(svg, "text", { x: x(mjd), y: 445, "text-anchor": "middle", class: "time" }, label);
  }
  for (const kind of kinds.toReversed()) {
    const entry = key.appendChild(document.createElement("span"));
    draw(draw(entry, "svg", {}), "path", { d: mark(kind, 7, 7, 4), ...paint(kind) });
    const names = new Set(points.filter((point) => kindOf(point) === kind).map((point) => data.inputs[point.input]));
    entry.append(` ${kind < 0 ? "rejected, of " : ""}${[...names].join(", ")}`);
  }
  const isTie = (point) => data.inputs[point.input] === "ties";
  const remarks = [
    shown !== "residuals" && "The black line is the model.",
    shown === "detrended" && station.trend &&
      `The trend is ${station.trend.name}: ${trendOf(station).map((value) => value.toFixed(1)).join(", ")} mm/yr.`,
    bars && "Bars are one sigma of the position within its network.",
    bars && points.some((point) => !isTie(point) && !point.sigma[0]) && "A point has no bar if nothing checks it, or if its datum is very loose.",
    points.some(isTie) && "A tie's point shows how its vectors from the other points miss the frame.",
    breaks.length && "Dashed lines are breaks.",
    beyond && "Rejected points beyond the scale stand at its edge.",
  ];
  key.appendChild(document.createElement("span")).append(remarks.filter(Boolean).join(" "));
}

function fillTable(id, rows) {
  const body = document.getElementById(id), table = body.parentElement;
  body.replaceChildren();
  table.hidden = !rows.length;
  for (const heading of table.tHead.rows[0].cells) heading.hidden = heading.cellIndex >= rows[0]?.length;
  for (const cells of rows) {
    const row = body.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
}

function openStation(index) {
  shownStation = data.stations[index];
  document.getElementById("station-title").textContent = shownStation.title;
  drawSeries(shownStation);
  fillTable("segments", shownStation.segments);
  fillTable("station-noise", shownStation.noise);
  fillTable("station-breaks", shownStation.breaks.map(({ cells }) => cells));
  document.getElementById("station").showModal();
}

Object.assign(window, { openStation, unpack, modelled });
document.getElementById("series-options").addEventListener("change", () => drawSeries(shownStation));
document.addEventListener("click", (event) => event.target.dataset.station && openStation(Number(event.target.dataset.station)));
}
