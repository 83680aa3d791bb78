"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const short = (value) => (value === null ? "missing" : String(Number(value.toPrecision(5))));

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const margin = Math.abs(low) * 0.01 || 1;
  return low === high ? [low - margin, high + margin] : [low, high];
}

function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= span / count);
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length: count }, (_, n) => (first + n) * step);
}

function showX(chart, x, span = 0) {
  if (!chart.dated || x > 2e11) return chart.timed ? `${Number(x.toPrecision(12))} s` : `#${x}`;
  const text = new Date(x * 1000).toISOString().replace("T", " ");
  if (!span) return `${text.slice(0, 19)} UTC`;
  return span > 86400 ? text.slice(5, 16) : text.slice(11, 19);
}

function stroke(pen, points, style, width) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width, lineJoin: "round" });
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}

function dots(pen, points, style, radius) {
  pen.fillStyle = style;
  for (const [x, y] of points) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
}

function label(pen, text, x, y, style, align = "left") {
  Object.assign(pen, { fillStyle: style, textAlign: align });
  pen.fillText(text, x, y);
}

function drawPanel(pen, chart, panel, box, toX) {
  const [least, most] = extent([...(panel.observed ?? []), ...(panel.mean ?? [])]);
  const low = least - (most - least) * 0.06, high = most + (most - least) * 0.06;
  const toY = (value) => box.bottom - ((value - low) / (high - low)) * (box.bottom - box.top);
  const points = (values) => values.flatMap((y, n) => (y === null ? [] : [[toX(chart.x[n]), toY(y)]]));
  for (const tick of ticks(low, high, roundStep(high - low, (box.bottom - box.top) / 45))) {
    stroke(pen, [[box.left, toY(tick)], [box.right, toY(tick)]], colour("grid"), 1);
    label(pen, String(Number(tick.toPrecision(10))), box.left - 6, toY(tick) + 4, colour("muted"), "right");
  }
  pen.save();
  pen.beginPath();
  pen.rect(box.left - 2, box.top, box.right - box.left + 4, box.bottom - box.top);
  pen.clip();
  if (panel.observed) dots(pen, points(panel.observed), colour("reading"), 1.3);
  if (panel.mean) {
    const edge = (side) => points(panel.mean.map((y, n) => (y === null ? y : y + side * 2 * panel.std[n])));
    pen.beginPath();
    for (const point of [...edge(1), ...edge(-1).reverse()]) pen.lineTo(...point);
    pen.fillStyle = `${colour("estimate")}38`;
    pen.fill();
    stroke(pen, points(panel.mean), colour("estimate"), 1.8);
  }
  for (const jump of chart.jumps) {
    stroke(pen, [[toX(jump.x), box.top], [toX(jump.x), box.bottom]], colour("jump"), 1.2);
  }
  pen.restore();
}

function drawChart(pen, width, height, chart) {
  const [first, last] = extent(chart.x), span = last - first;
  const left = 64, right = width - 30, each = (height - 24) / chart.panels.length;
  const toX = (x) => left + ((x - first) / span) * (right - left);
  chart.panels.forEach((panel, n) => {
    drawPanel(pen, chart, panel, { left, right, top: n * each + 8, bottom: (n + 1) * each }, toX);
  });
  const clockSteps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 43200, 86400];
  const step = chart.dated
    ? clockSteps.find((size) => size > (span * 110) / width) ?? 86400 * Math.ceil(span / 86400 / 6)
    : Math.max(roundStep(span, width / 110), chart.timed ? 0 : 1);
  for (const tick of ticks(first, last, step)) {
    label(pen, showX(chart, tick, span), toX(tick), height - 6, colour("muted"), "center");
  }
}

function drawTrack(pen, track, place, scale, named) {
  const style = colour(track.status ? "reading" : "estimate");
  dots(pen, track.plots.map(place), colour("reading"), 1);
  stroke(pen, track.path.map(place), style, track.selected ? 2.5 : 1.5);
  for (const manoeuvre of track.manoeuvres) {
    const { at, name } = manoeuvre;
    const [x, y] = place(at), began = name !== "straight";
    pen.beginPath();
    pen.arc(x, y, 3.5, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour("jump"), fillStyle: colour(began ? "jump" : "page"), lineWidth: 1.2 });
    pen.fill();
    pen.stroke();
    if (began && (track.selected || (named && manoeuvre === track.manoeuvres.at(-1)))) label(pen, name, x + 7, y + 13, colour("jump"));
  }
  const [x, y] = place(track.path.at(-1)), [major, minor, angle] = track.ellipse;
  pen.beginPath();
  pen.ellipse(x, y, Math.max(major * scale, 2), Math.max(minor * scale, 2), -angle, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: `${style}55`, strokeStyle: style, lineWidth: 1.2 });
  pen.fill();
  pen.stroke();
  if (named) label(pen, track.name, x + 9, y - 8, colour("text"));
}

function drawRadar(pen, width, height, view) {
  const chosen = view.tracks.filter((track) => track.selected);
  const all = (chosen.length ? chosen : view.tracks).flatMap((track) => track.path);
  let [west, east] = extent(all.map((point) => point[0]));
  let [south, north] = extent(all.map((point) => point[1]));
  if (view.polar && !chosen.length) {
    const furthest = extent([...all, ...view.clutter].map((point) => Math.hypot(...point)))[1];
    const step = roundStep(furthest, 5);
    // Rounded up, so that the picture does not zoom at every scan.
    drawRadar.reach = Math.max(drawRadar.reach ?? 0, Math.ceil(furthest / step) * step);
    [west, east, south, north] = [-1, 1, -1, 1].map((sign) => sign * drawRadar.reach);
  }
  const scale = 0.94 * Math.min(width / (east - west), height / (north - south));
  const place = ([x, y]) => [
    width / 2 + (x - (west + east) / 2) * scale,
    height / 2 - (y - (south + north) / 2) * scale,
  ];
  const step = roundStep(Math.min(width, height) / scale, 10);
  if (view.polar && !chosen.length) {
    for (const ring of ticks(step, east, step)) {
      pen.beginPath();
      pen.arc(...place([0, 0]), ring * scale, 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: colour("grid"), lineWidth: 1 });
      pen.stroke();
      label(pen, `${short(ring / 1000)} km`, ...place([0, ring - 14 / scale]), colour("muted"), "center");
    }
  } else {
    stroke(pen, [[10, height - 10], [10 + step * scale, height - 10]], colour("muted"), 2);
    label(pen, `${short(step / 1000)} km`, 10, height - 16, colour("muted"));
  }
  dots(pen, view.clutter.map(place), colour("reading"), 1.5);
  for (const track of view.tracks) drawTrack(pen, track, place, scale, track.selected || view.tracks.length <= 12);
}
