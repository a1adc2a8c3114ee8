"use strict";
// The report's maps, from what map_data.py writes. Sizes are CSS pixels; places are degrees.
// The function keeps these names apart from those of report.js.
(() => {
const world = JSON.parse(document.getElementById("map-data").textContent);
const { colours, extent } = world;
const LAND = "#efeee9", COAST = "#b3b3ad", FONT = "11px system-ui, sans-serif";
const PADDING = 30; // around the opening view, for the markers, names and arrows at its edge
const MOST_SCALE = 200000; // pixels a degree: half a metre a pixel parts the instruments of a site
const FINE_COAST_SCALE = 6; // pixels a degree from which the crude coast's 25 km begin to show
const LONGEST_IN_KEYS = 4; // a longer arrow would run across the map
const CLICK_REACH = 10; // about the aim of a finger
const SAME_SPOT = 3; // markers this close cannot be aimed at apart
const DRAG_START = 4; // a hand moves less than this during a click
const SCROLL_PAUSE_MS = 300; // wheel events closer than this belong to one scroll of the page
const CELL = 3; // of the grid that keeps names apart
const MOST_TIP_LINES = 8; // a longer tip would hide the map
const CROWD = 400; // more stations than this get small markers

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);

// ---- The view: which place lies at which pixel

class View {
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.longitude = (extent.west + extent.east) / 2;
    this.latitude = (extent.south + extent.north) / 2;
    this.scale = this.scaleFor(extent.east - extent.west, extent.north - extent.south);
  }

  scaleFor(across, upwards) {
    return Math.min((this.width - 2 * PADDING) / across, (this.height - 2 * PADDING) / (upwards * extent.stretch));
  }

  x(longitude) { return this.width / 2 + (longitude - this.longitude) * this.scale; }
  y(latitude) { return this.height / 2 - (latitude - this.latitude) * this.scale * extent.stretch; }
  longitudeAt(x) { return this.longitude + (x - this.width / 2) / this.scale; }
  latitudeAt(y) { return this.latitude - (y - this.height / 2) / (this.scale * extent.stretch); }
  holds(x, y) { return x >= 0 && x <= this.width && y >= 0 && y <= this.height; }

  // A station lies on the turn of the globe that is nearest to the centre.
  pixel(station) {
    const [longitude, latitude] = world.places[station];
    return [this.x(this.longitude + wrapped(longitude - this.longitude)), this.y(latitude)];
  }

  pan(right, down) {
    this.longitude = wrapped(this.longitude - right / this.scale);
    this.latitude = clamp(this.latitude + down / (this.scale * extent.stretch), -90, 90);
  }

  // The place under (x, y) stays there.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [longitude, latitude] = [this.longitudeAt(x), this.latitudeAt(y)];
    this.scale = clamp(this.scale * factor, this.scaleFor(360, 180), MOST_SCALE);
    this.pan(x - this.x(longitude), y - this.y(latitude));
  }
}

// ---- Coast and graticule

// The reverse of the packing in coastlines.py.
function unpackCoast({ steps, outlines }) {
  const bytes = atob(outlines);
  let at = 0;
  function next() {
    let unsigned = 0;
    for (let shift = 0, byte = 128; byte > 127; shift += 7) {
      byte = bytes.charCodeAt(at++);
      unsigned |= (byte & 127) << shift;
    }
    return unsigned & 1 ? -(unsigned >> 1) : unsigned >> 1;
  }
  const unpacked = [];
  while (at < bytes.length) {
    const count = next();
    const outline = { isLand: next() === 1, points: new Float32Array(2 * count), west: 180, east: -180, south: 90, north: -90 };
    for (let n = 0, x = 0, y = 0; n < count; n++) {
      x += next();
      y += next();
      outline.points[2 * n] = x / steps;
      outline.points[2 * n + 1] = y / steps;
      outline.west = Math.min(outline.west, x / steps);
      outline.east = Math.max(outline.east, x / steps);
      outline.south = Math.min(outline.south, y / steps);
      outline.north = Math.max(outline.north, y / steps);
    }
    unpacked.push(outline);
  }
  return unpacked;
}

const crudeCoast = unpackCoast(world.coast.world);
const fineCoast = unpackCoast(world.coast.fine);

// Points within a pixel of the last, and those well off the map, are skipped for speed.
function drawOutline(context, view, { points, isLand }, turn) {
  const sidesOff = (x, y) => (x < 0) | ((x > view.width) << 1) | ((y < 0) << 2) | ((y > view.height) << 3);
  const area = new Path2D(), shore = new Path2D();
  let lastX = Infinity, lastY = Infinity, lastOff = 0, wasOnCut = false;
  for (let at = 0; at < points.length; at += 2) {
    const x = view.x(points[at] + turn), y = view.y(points[at + 1]), off = sidesOff(x, y);
    // The data cut land at the date line, and Antarctica at Greenwich and the pole. A cut is no shore.
    const isOnCut = points[at] % 180 === 0 || points[at + 1] === -90;
    if (at + 2 < points.length && !isOnCut) {
      if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1.5) continue;
      if (lastOff & off && lastOff & off & sidesOff(view.x(points[at + 2] + turn), view.y(points[at + 3]))) continue;
    }
    area.lineTo(x, y);
    if (isOnCut && wasOnCut) shore.moveTo(x, y);
    else shore.lineTo(x, y);
    [lastX, lastY, lastOff, wasOnCut] = [x, y, off, isOnCut];
  }
  context.fillStyle = isLand ? LAND : "white";
  context.fill(area);
  context.stroke(shore);
}

function drawOutlines(context, view, outlines) {
  const [west, east] = [view.longitudeAt(0), view.longitudeAt(view.width)];
  const [south, north] = [view.latitudeAt(view.height), view.latitudeAt(0)];
  context.strokeStyle = COAST;
  context.lineWidth = 0.7;
  for (const outline of outlines) {
    const isSpeck = (outline.east - outline.west + outline.north - outline.south) * view.scale < 1.5;
    if (isSpeck || outline.north < south || outline.south > north) continue;
    for (let turn = 360 * Math.ceil((west - outline.east) / 360); outline.west + turn < east; turn += 360) {
      drawOutline(context, view, outline, turn);
    }
  }
}

function drawCoast(context, view) {
  if (view.scale < FINE_COAST_SCALE) return drawOutlines(context, view, crudeCoast);
  const box = world.coast.fineBox;
  const middle = (box.west + box.east) / 2;
  const turn = view.longitude + wrapped(middle - view.longitude) - middle;
  const [left, right] = [box.west, box.east].map((edge) => clamp(view.x(edge + turn), 0, view.width));
  const [top, bottom] = [box.north, box.south].map((edge) => clamp(view.y(edge), 0, view.height));
  if (right - left < view.width || bottom - top < view.height) drawOutlines(context, view, crudeCoast);
  context.save();
  context.beginPath();
  context.rect(left, top, right - left, bottom - top);
  context.clip();
  context.fillStyle = "white";
  context.fill();
  drawOutlines(context, view, fineCoast);
  context.restore();
}

function gridLines(low, high, pixelsPerDegree) {
  const least = 80 / pixelsPerDegree; // room for a label
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = least > 10 ? [15, 30, 60, 90] : [1, 2, 5, 10].map((factor) => factor * power);
  const step = steps.find((size) => size >= least) ?? 180;
  const lines = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) lines.push(n * step);
  return lines;
}

function drawGraticule(context, view, taken) {
  const text = (value, letters) => `${Math.abs(Number(value.toFixed(6)))}°${value % 180 ? letters[Number(value < 0)] : ""}`;
  function line(x, y, width, height, label, labelX, labelY) {
    context.fillStyle = "#00000014";
    context.fillRect(x, y, width, height);
    context.fillStyle = "#777";
    if (taken.claim(labelX, labelY - 6, context.measureText(label).width, 12)) context.fillText(label, labelX, labelY);
  }
  for (const longitude of gridLines(view.longitudeAt(0), view.longitudeAt(view.width), view.scale)) {
    const x = view.x(longitude);
    line(x, 0, 1, view.height, text(wrapped(longitude), "EW"), x + 3, view.height - 10);
  }
  const [south, north] = [view.height, 0].map((y) => clamp(view.latitudeAt(y), -90, 90));
  for (const latitude of gridLines(south, north, view.scale * extent.stretch)) {
    const y = view.y(latitude);
    line(0, y, view.width, 1, text(latitude, "NS"), 3, y - 7);
  }
}

// ---- Markers, arrows and names

// The shapes go by Matplotlib's letters, so that page and figures agree.
const CORNERS = {
  s: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  "^": [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]],
  v: [[0, 1.3], [1.2, -0.9], [-1.2, -0.9]],
  D: [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]],
};
const STROKES = { x: [[1, 1], [1, -1]], P: [[1.3, 0], [0, 1.3]] };

function drawMarker(context, { marker, colour, radius, isOpen, weight = 1.4 }, x, y) {
  context.beginPath();
  if (marker in STROKES) {
    for (const [right, down] of STROKES[marker]) {
      context.moveTo(x - radius * right, y - radius * down);
      context.lineTo(x + radius * right, y + radius * down);
    }
  } else if (marker in CORNERS) {
    for (const [right, down] of CORNERS[marker]) context.lineTo(x + radius * right, y + radius * down);
    context.closePath();
  } else {
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.fillStyle = context.strokeStyle = colour;
  context.lineWidth = weight;
  if (isOpen) context.stroke();
  else context.fill();
}

function drawArrow(context, colour, x, y, right, down) {
  const length = Math.hypot(right, down);
  if (length < 1) return;
  const head = Math.min(7, 0.6 * length);
  const [alongX, alongY] = [(head * right) / length, (head * down) / length];
  const [neckX, neckY] = [x + right - alongX, y + down - alongY];
  context.fillStyle = context.strokeStyle = colour;
  context.lineWidth = 1.4;
  context.beginPath();
  context.moveTo(x, y);
  context.lineTo(neckX, neckY);
  context.stroke();
  context.beginPath();
  context.moveTo(x + right, y + down);
  context.lineTo(neckX - 0.4 * alongY, neckY + 0.4 * alongX);
  context.lineTo(neckX + 0.4 * alongY, neckY - 0.4 * alongX);
  context.fill();
}

const RADIUS = world.codes.length > CROWD ? 2.2 : 3.4;
// Open shapes leave what lies under them visible.
const TECHNIQUE_MARKS = world.techniques.map((technique, order) =>
  ({ ...technique, isOpen: order > 0, radius: order > 0 ? 1.4 * RADIUS : RADIUS }));
const MARKS = {
  colocation: { name: "co-location site", colour: "black", radius: 2.5 * RADIUS, isOpen: true, weight: 0.6 },
  foot: { colour: colours.plain, radius: 0.6 * RADIUS },
  bare: { name: "no value", colour: "#aaa", radius: 0.6 * RADIUS },
  shortened: { name: "arrow shortened", colour: colours.plain, radius: 5, isOpen: true, weight: 1 },
  dropped: { name: "dropped", marker: "x", colour: colours.dropped, radius: 4.5, isOpen: true, weight: 2 },
  up: { name: "up", marker: "^", colour: colours.up, radius: 4 },
  down: { name: "down", marker: "v", colour: colours.arrow, radius: 4 },
};

// Which cells of the map are covered already.
class Taken {
  constructor(view) {
    this.view = view;
    this.columns = Math.floor(view.width / CELL) + 1;
    this.cells = new Uint8Array(this.columns * (Math.floor(view.height / CELL) + 1));
  }

  cellsOf(left, top, width, height) {
    const cell = (pixel, most) => Math.floor(clamp(pixel, 0, most) / CELL);
    const [first, last] = [cell(left, this.view.width), cell(left + width, this.view.width)];
    const cells = [];
    for (let row = cell(top, this.view.height); row <= cell(top + height, this.view.height); row++) {
      for (let column = first; column <= last; column++) cells.push(row * this.columns + column);
    }
    return cells;
  }

  cover(...box) {
    for (const cell of this.cellsOf(...box)) this.cells[cell] = 1;
  }

  coverLine(x, y, right, down) {
    const steps = Math.ceil(Math.hypot(right, down) / CELL);
    for (let n = 1; n <= steps; n++) this.cover(x + (right * n) / steps, y + (down * n) / steps, 0, 0);
  }

  // Cover a box if it is free and wholly on the map, and tell whether it was.
  claim(left, top, width, height) {
    if (!this.view.holds(left, top) || !this.view.holds(left + width, top + height)) return false;
    const isFree = !this.cellsOf(left, top, width, height).some((cell) => this.cells[cell]);
    if (isFree) this.cover(left, top, width, height);
    return isFree;
  }
}

// The share of an arrow that fits between its foot and the edge that it points to.
function shareThatFits(start, step, size) {
  return step ? Math.max(0, (step > 0 ? size - 2 - start : start - 2) / Math.abs(step)) : Infinity;
}

// A layer's arrows, with the dropped and then the longest first: that is the order of naming.
function arrowsOf(layer) {
  const dropped = new Set(layer.dropped);
  const arrows = (layer.stations ?? []).map((station, row) => {
    const [east, north] = layer.isVertical ? [0, layer.values[row][0]] : layer.values[row];
    return { station, east, north, length: Math.hypot(east, north), isDropped: dropped.has(row) };
  });
  return arrows.sort((a, b) => b.isDropped - a.isDropped || b.length - a.length);
}

function stationName(station) {
  return [world.codes[station], world.domes[station], world.techniques[world.techniqueOf[station]].name].filter(Boolean).join(" ");
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function sharpContext(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

// ---- One map, with its controls

let lastPageScroll = -Infinity;
addEventListener("scroll", (event) => { lastPageScroll = event.timeStamp; });

class StationMap {
  constructor(element) {
    this.element = element;
    this.canvas = element.querySelector("canvas");
    this.tip = element.querySelector(".map-tip");
    this.choice = element.querySelector(".map-choice");
    this.showsNames = element.querySelector(".map-tools input");
    const layers = world.layers[element.dataset.layers];
    this.offerLayers(layers);
    this.selectLayer(layers[0]);
    this.listenToPointer();
    this.listenToControls();
    this.resize();
    new ResizeObserver(() => this.resize()).observe(element);
  }

  offerLayers(layers) {
    const list = this.element.querySelector(".map-layers");
    list.hidden = layers.length === 1;
    let row;
    layers.forEach((layer, index) => {
      if (index === 0 || layer.group !== layers[index - 1].group) {
        row = add(list, "div");
        if (layer.group) add(row, "b", { textContent: layer.group });
      }
      const label = add(row, "label");
      add(label, "input", { type: "radio", name: this.element.id, checked: index === 0, autocomplete: "off" })
        .addEventListener("change", () => this.selectLayer(layer));
      label.append(layer.name);
    });
  }

  selectLayer(layer) {
    this.layer = layer;
    this.arrows = arrowsOf(layer);
    this.withArrow = new Set(this.arrows.map((arrow) => arrow.station));
    this.namingOrder = [...new Set([...this.withArrow, ...world.codes.keys()])];
    this.element.querySelector(".map-caption").textContent = layer.caption;
    const key = this.element.querySelector(".map-key");
    key.replaceChildren();
    for (const [mark, count] of this.keyEntries()) {
      if (count === 0) continue;
      const entry = add(key, "span");
      drawMarker(sharpContext(add(entry, "canvas"), 18, 18), mark, 9, 9);
      entry.append(count ? `${mark.name} (${count.toLocaleString("en")})` : mark.name);
    }
    this.redraw();
  }

  keyEntries() {
    if (!this.layer.stations) {
      const counted = TECHNIQUE_MARKS.map((mark, n) => [mark, world.techniqueOf.filter((other) => other === n).length]);
      return [...counted, [MARKS.colocation, world.colocations.length]];
    }
    return [
      ...(this.layer.isVertical ? [[MARKS.up], [MARKS.down]] : []),
      [MARKS.dropped, this.layer.dropped.length],
      [MARKS.shortened],
      [MARKS.bare, world.codes.length - this.withArrow.size],
    ];
  }

  resize() {
    const width = this.canvas.clientWidth, before = this.view;
    if (width <= 2 * PADDING || width === before?.width) return;
    const shape = ((extent.north - extent.south) * extent.stretch) / (extent.east - extent.west);
    // The cap keeps the map and its controls on a laptop's screen together.
    const height = Math.round(clamp((width - 2 * PADDING) * shape + 2 * PADDING, 240, 600));
    this.canvas.style.height = `${height}px`;
    this.view = new View(width, height);
    if (before) {
      Object.assign(this.view, { longitude: before.longitude, latitude: before.latitude });
      this.view.zoom(before.scale / new View(before.width, before.height).scale);
    }
    this.draw();
  }

  // However many events ask for it, the map is drawn once a frame.
  redraw() {
    this.tip.hidden = this.choice.hidden = true;
    cancelAnimationFrame(this.nextFrame);
    this.nextFrame = requestAnimationFrame(() => this.view && this.draw());
  }

  draw() {
    const { view } = this;
    const context = sharpContext(this.canvas, view.width, view.height);
    Object.assign(context, { font: FONT, textBaseline: "middle", lineJoin: "round" });
    const taken = new Taken(view);
    // Stations off the map have no pixel.
    this.pixels = world.places.map((_, station) => view.pixel(station)).map((pixel) => (view.holds(...pixel) ? pixel : null));
    for (const pixel of this.pixels) if (pixel) taken.cover(pixel[0] - 2, pixel[1] - 2, 4, 4);
    drawCoast(context, view);
    drawGraticule(context, view, taken);
    if (this.layer.stations) this.drawArrows(context, taken);
    else this.drawNetwork(context);
    this.names = this.showsNames.checked ? this.drawNames(context, taken) : [];
  }

  mark(context, look, station) {
    if (this.pixels[station]) drawMarker(context, look, ...this.pixels[station]);
  }

  drawNetwork(context) {
    TECHNIQUE_MARKS.forEach((look, technique) => {
      world.techniqueOf.forEach((other, station) => other === technique && this.mark(context, look, station));
    });
    for (const station of world.colocations) this.mark(context, MARKS.colocation, station);
  }

  drawArrows(context, taken) {
    const { layer, view } = this;
    // Arrows are shorter where there are many, as in the figures.
    const keyPixels = view.width * clamp(0.6 / Math.sqrt(this.arrows.length + 1), 0.028, 0.05);
    for (const station of world.codes.keys()) {
      this.mark(context, this.withArrow.has(station) ? MARKS.foot : MARKS.bare, station);
    }
    this.tips = [];
    for (const { station, east, north, length, isDropped } of this.arrows.toReversed()) {
      if (!this.pixels[station]) continue;
      const [x, y] = this.pixels[station];
      const [right, down] = [(keyPixels * east) / layer.key, (-keyPixels * north) / layer.key];
      const share = Math.min(
        1, (LONGEST_IN_KEYS * layer.key) / length, shareThatFits(x, right, view.width), shareThatFits(y, down, view.height));
      const colour = isDropped ? colours.dropped : layer.isVertical && north > 0 ? colours.up : colours.arrow;
      drawArrow(context, colour, x, y, share * right, share * down);
      this.tips.push([x + share * right, y + share * down]);
      taken.coverLine(x, y, share * right, share * down);
      if (share < 1) this.mark(context, MARKS.shortened, station);
      if (isDropped) this.mark(context, MARKS.dropped, station);
    }
    this.drawScale(context, taken, keyPixels);
  }

  drawScale(context, taken, keyPixels) {
    const text = `${Number(this.layer.key.toPrecision(1))} ${this.layer.unit}`;
    const width = context.measureText(text).width + keyPixels + 22;
    const left = this.view.width - width;
    context.fillStyle = "#ffffffd8";
    context.fillRect(left, 0, width, 22);
    taken.cover(left, 0, width, 22);
    drawArrow(context, "black", this.view.width - 8 - keyPixels, 11, keyPixels, 0);
    context.fillStyle = "black";
    context.fillText(text, left + 8, 11);
  }

  // Each name takes the first free place beside its station; the right is preferred.
  drawNames(context, taken) {
    const names = [], height = 11, gap = RADIUS + 4;
    for (const station of this.namingOrder) {
      if (!this.pixels[station]) continue;
      const [x, y] = this.pixels[station];
      const width = context.measureText(world.codes[station]).width;
      const corner = [
        [x + gap, y - height / 2],
        [x - gap - width, y - height / 2],
        [x - width / 2, y - gap - height],
        [x - width / 2, y + gap],
        [x + gap, y + CELL],
        [x - gap - width, y + CELL],
      ].find(([left, top]) => taken.claim(left, top, width, height));
      if (!corner) continue;
      context.fillStyle = this.layer.stations && !this.withArrow.has(station) ? "#888" : "#1c1c1c";
      context.fillText(world.codes[station], corner[0], corner[1] + height / 2 + 0.5);
      names.push({ station, left: corner[0], top: corner[1], width, height });
    }
    return names;
  }

  // The station whose name lies under the pointer, or else the nearest and those on its spot.
  stationsAt(x, y) {
    const distances = this.pixels.map((pixel) => (pixel ? Math.hypot(pixel[0] - x, pixel[1] - y) : Infinity));
    const least = distances.reduce((a, b) => Math.min(a, b));
    const name = this.names.find(({ left, top, width, height }) => x >= left && x <= left + width && y >= top && y <= top + height);
    if (name) return [name.station];
    if (least > CLICK_REACH) return [];
    const [spotX, spotY] = this.pixels[distances.indexOf(least)];
    return [...distances.keys()]
      .filter((station) => this.pixels[station] && Math.hypot(this.pixels[station][0] - spotX, this.pixels[station][1] - spotY) <= SAME_SPOT)
      .sort((a, b) => distances[a] - distances[b]);
  }

  describe(station) {
    const arrows = this.arrows.filter((arrow) => arrow.station === station);
    if (!arrows.length) return [stationName(station)];
    return arrows.map(({ east, north, isDropped }) => {
      const values = this.layer.isVertical ? `up ${north.toFixed(2)}` : `east ${east.toFixed(2)}, north ${north.toFixed(2)}`;
      return `${stationName(station)}: ${values} ${this.layer.unit}${isDropped ? ", dropped" : ""}`;
    });
  }

  popUp(box, x, y) {
    box.hidden = false;
    box.style.left = `${clamp(x + 12, 0, Math.max(0, this.view.width - box.offsetWidth))}px`;
    box.style.top = `${y + 14 + box.offsetHeight > this.view.height ? y - 10 - box.offsetHeight : y + 14}px`;
  }

  hover(x, y) {
    const lines = this.stationsAt(x, y).flatMap((station) => this.describe(station));
    this.canvas.style.cursor = lines.length ? "pointer" : "";
    this.tip.hidden = true;
    if (!lines.length || !this.choice.hidden) return;
    if (lines.length > MOST_TIP_LINES) lines.splice(MOST_TIP_LINES, Infinity, `and ${lines.length - MOST_TIP_LINES} more`);
    this.tip.textContent = lines.join("\n");
    this.popUp(this.tip, x, y);
  }

  // The instruments of a site share a pixel, so the reader is asked which one to open.
  click(x, y) {
    const stations = this.stationsAt(x, y);
    const open = (station) => {
      this.choice.hidden = true;
      window.openStation?.(station);
    };
    this.tip.hidden = this.choice.hidden = true;
    if (stations.length === 1) open(stations[0]);
    if (stations.length < 2) return;
    this.choice.replaceChildren();
    for (const station of stations) {
      add(this.choice, "button", { textContent: stationName(station) }).addEventListener("click", () => open(station));
    }
    this.popUp(this.choice, x, y);
  }

  listenToPointer() {
    const { canvas } = this;
    let held = null, hasDragged = false;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0 || !event.isPrimary) return;
      [held, hasDragged] = [event, false];
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!event.isPrimary) return;
      if (!held) return this.hover(event.offsetX, event.offsetY);
      const [right, down] = [event.clientX - held.clientX, event.clientY - held.clientY];
      hasDragged ||= Math.hypot(right, down) > DRAG_START;
      if (!hasDragged) return;
      held = event;
      this.view.pan(right, down);
      this.redraw();
    });
    for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, () => { held = null; });
    canvas.addEventListener("pointerleave", () => { this.tip.hidden = true; });
    canvas.addEventListener("click", (event) => hasDragged || this.click(event.offsetX, event.offsetY));
    canvas.addEventListener("wheel", (event) => {
      // A map that scrolls in under the pointer must not stop the page.
      if (event.timeStamp - lastPageScroll < SCROLL_PAUSE_MS) return;
      event.preventDefault();
      // A notch of the wheel is 100 pixels or 3 lines, and three notches double the scale.
      const notches = event.deltaY / (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 100 : 3);
      this.view.zoom(2 ** (-notches / 3), event.offsetX, event.offsetY);
      this.redraw();
    }, { passive: false });
  }

  listenToControls() {
    const stride = 60;
    const actions = {
      in: () => this.view.zoom(2),
      out: () => this.view.zoom(0.5),
      reset: () => { this.view = new View(this.view.width, this.view.height); },
    };
    const keys = {
      "+": actions.in,
      "=": actions.in,
      "-": actions.out,
      0: actions.reset,
      ArrowLeft: () => this.view.pan(stride, 0),
      ArrowRight: () => this.view.pan(-stride, 0),
      ArrowUp: () => this.view.pan(0, stride),
      ArrowDown: () => this.view.pan(0, -stride),
      Escape: () => { this.choice.hidden = true; },
    };
    for (const button of this.element.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => {
        actions[button.dataset.zoom]();
        this.redraw();
      });
    }
    this.canvas.addEventListener("keydown", (event) => {
      if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
      this.redraw();
    });
    this.showsNames.addEventListener("change", () => this.redraw());
  }
}

// A canvas cannot be inspected, so each element keeps its map, for tests and the console.
for (const element of document.querySelectorAll(".map")) element.map = new StationMap(element);
})();
