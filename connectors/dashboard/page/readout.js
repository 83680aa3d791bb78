// The numbers at one point of the chart: the one that was last pointed at, or else the latest.

class Readout {
  constructor(plot, text) {
    Object.assign(this, { plot, text, x: null, needle: element("div", "needle", element("i")) });
  }

  // Places in the plot's columns that have a reading or a forecast, and are in sight.
  places() {
    const { answer, coming, range } = this.plot, xs = answer.x.concat(coming.x);
    return [xs, [...xs.keys()].filter((n) => answer.lines.index[n] !== null && xs[n] >= range[0] && xs[n] <= range[1])];
  }

  nearest() {
    const [xs, places] = this.places();
    if (this.x === null) return places.findLast((n) => n < this.plot.answer.x.length);
    // Of the two extremes in one column of pixels, the one nearer the pointer.
    const { chart } = this.plot, pixel = (this.plot.range[1] - this.plot.range[0]) / chart.over.clientWidth;
    const distance = (n) => Math.hypot((xs[n] - this.x) / pixel, this.height === undefined ? 0 : 8 * Math.min(Math.abs((chart.data[3][n] ?? this.height) - this.height), 1));
    return places.reduce((best, n) => (distance(n) < distance(best) ? n : best), places[0]);
  }

  pointAt(x, y) {
    if (!this.plot.chart) return;
    const { over } = this.plot.chart;
    [this.x, this.height] = [this.plot.placeAt(x), 1 - (y - over.offsetTop) / over.clientHeight];
    this.show();
  }

  // Returns false at the edge of what is in sight.
  step(count) {
    if (!this.plot.chart) return true;
    const [xs, places] = this.places(), from = this.nearest();
    const onward = count > 0 ? places.filter((n) => xs[n] > xs[from]) : places.filter((n) => xs[n] < xs[from]).reverse();
    if (onward.length) [this.x, this.height] = [xs[onward[Math.min(Math.abs(count), onward.length) - 1]], undefined];
    this.show();
    return onward.length > 0;
  }

  rest() {
    this.x = null;
    this.show();
  }

  show() {
    const { chart, answer, coming } = this.plot, n = chart ? this.nearest() : undefined;
    this.text.ariaLive = this.x === null ? "off" : "polite";
    this.needle.hidden = n === undefined || this.x === null;
    if (n === undefined) return this.text.replaceChildren();
    const ahead = n - answer.x.length, x = chart.data[0][n];
    const height = [3, 4, 7].map((line) => chart.data[line][n]).find((share) => share !== null) ?? 0;
    if (this.needle.parentElement !== chart.over) chart.over.append(this.needle);
    this.needle.style.left = `${chart.valToPos(x, "x")}px`;
    this.needle.firstChild.style.top = `${100 * (1 - Math.min(Math.max(height, 0), 1))}%`;
    const { unit } = answer.channels[answer.channel], [low, high] = this.plot.scale;
    const point = ahead < 0 ? Object.fromEntries(Object.entries(answer.lines).map(([name, line]) => [name, line[n]])) : {};
    const spread = (ahead < 0 ? point.expected_std || point.std : coming.std[ahead]) || 0;
    const step = Math.min(spread / 10 || Infinity, (high - low) / 200);
    const show = (value, digit = step) => `${showNumber(value, digit)}${value === null ? "" : ` ${unit}`}`.trim();
    const band = (centre) => `${showNumber(centre - BAND * spread, step)} to ${show(centre + BAND * spread)}`;
    const parts = [[answer.axis === "readings" ? showMoment(null, x) : showWithZone(x, undefined, true)]];
    if (ahead >= 0) parts.push(["forecast ", show(coming.mean[ahead])], ["expected ", band(coming.mean[ahead])]);
    if (point.observed !== undefined) parts.push([point.outlier ? "outlier " : "reading ", show(point.observed, step / 100)]);
    if (point.mean !== undefined) parts.push(["estimate ", show(point.mean)]);
    if (typeof point.expected === "number" && spread) parts.push(["expected ", band(point.expected)]);
    const spans = parts.map(([label, value = ""]) => element("span", "", label, element("b", "", value)));
    if (spans.map((span) => `${span.textContent} `).join("") !== this.text.textContent) this.text.replaceChildren(...spans.flatMap((span) => [span, " "]));
  }
}
