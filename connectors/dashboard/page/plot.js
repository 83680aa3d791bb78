// Draws a stretch of a series with uPlot. Values go to it as shares of the chart's height, so that
// no size of number troubles it.

const BAND = 1.96; // deviations
const AXIS_FONT = "12px system-ui, sans-serif";
const FLAG_PIXELS = 14;

class Plot {
  constructor(frame) {
    Object.assign(this, { frame, range: [0, 1], scale: [0, 1] });
  }

  // `answer` is the server's, and `coming` a forecast.
  show(answer, coming, range, fitsAll) {
    const look = [answer.axis, zone, colour("page")].join();
    Object.assign(this, { answer, coming, range });
    this.scale = this.scaleOf(fitsAll ? answer.scale.all : answer.scale.usual);
    if (look !== this.look) this.build(look);
    this.chart.batch(() => {
      this.chart.setData(this.columns(), false);
      this.chart.setScale("x", { min: range[0], max: range[1] });
      // To uPlot the value scale is always 0 to 1, so it must be told that the labels have changed.
      this.chart.redraw(false, true);
    });
  }

  moveTo(range) {
    this.range = range;
    this.chart?.setScale("x", { min: range[0], max: range[1] });
  }

  clear() {
    this.chart?.destroy();
    this.chart = this.look = this.answer = null;
  }

  resize() {
    this.chart?.setSize({ width: this.frame.clientWidth, height: this.frame.clientHeight });
  }

  // The bands count as far as they are usual: a young filter's is very wide.
  scaleOf([low = 0, high = 1]) {
    const { expected_std: spreads = this.answer.lines.std ?? [] } = this.answer.lines;
    const known = spreads.filter((spread) => spread > 0).sort((a, b) => a - b), span = high - low;
    for (const mean of this.coming.x[0] < this.range[1] ? this.coming.mean : []) {
      if (mean !== null && mean > low - span && mean < high + span) [low, high] = [Math.min(low, mean), Math.max(high, mean)];
    }
    const margin = Math.max(0.07 * (high - low), Math.min(known[known.length >> 1] ?? 0, high - low), Math.abs(low) * 1e-13);
    const least = high > low ? 0 : Math.abs(low) * 0.01 || 1;
    return [low - (margin + least), high + (margin + least)];
  }

  share(value) {
    const [low, high] = this.scale;
    return value === null ? null : Math.min(Math.max((value - low) / (high - low), -20), 21);
  }

  columns() {
    const { x, lines } = this.answer, { coming } = this, blank = (like) => like.map(() => null);
    const edge = (means, spreads, side) => means.map((mean, n) => (mean === null || !(spreads[n] >= 0) || spreads[n] === null ? null : mean + side * BAND * spreads[n]));
    const isExpected = lines.expected?.some((value) => value !== null);
    const [centres = blank(x), spreads = blank(x)] = isExpected ? [lines.expected, lines.expected_std] : [lines.mean, lines.std];
    const past = [edge(centres, spreads, 1), edge(centres, spreads, -1), lines.observed ?? blank(x), lines.mean ?? blank(x)];
    const ahead = [edge(coming.mean, coming.std, 1), edge(coming.mean, coming.std, -1), coming.mean];
    const all = [...past.map((line) => line.concat(blank(coming.x))), ...ahead.map((line) => blank(x).concat(line))];
    return [x.concat(coming.x), ...all.map((line) => line.map((value) => this.share(value)))];
  }

  build(look) {
    this.chart?.destroy();
    const [reading, estimate, forecast] = ["reading", "estimate", "forecast"].map(colour);
    const line = (stroke, width, more) => ({ stroke, width, points: { show: false }, ...more });
    const unseen = () => line("transparent", 0.01);
    const axis = { stroke: colour("muted"), font: AXIS_FONT, grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false } };
    const isSparse = (chart) => chart.series[0].idxs[1] - chart.series[0].idxs[0] < chart.over.clientWidth / 2.5;
    this.look = look;
    this.chart = new uPlot({
      width: this.frame.clientWidth,
      height: this.frame.clientHeight,
      padding: [8, 30, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), zone),
      scales: { x: { time: this.answer.axis === "dates", range: () => this.range }, y: { range: [0, 1] } },
      series: [
        {},
        unseen(),
        unseen(),
        line(`${reading}80`, 1, { points: { show: isSparse, size: 4, width: 0, stroke: reading, fill: reading } }),
        line(estimate, 1.6),
        unseen(),
        unseen(),
        line(forecast, 1.6, { dash: [6, 4] }),
      ],
      bands: [{ series: [1, 2], fill: `${estimate}26` }, { series: [5, 6], fill: `${forecast}26` }],
      axes: [{ ...axis, ...this.timeAxis() }, { ...axis, ...this.valueAxis() }],
      hooks: { drawAxes: [() => this.drawMarks()], draw: [() => this.drawStrays(), () => this.onDraw?.()] },
    }, this.columns(), this.frame);
  }

  timeAxis() {
    if (this.answer.axis !== "dates") {
      const step = (chart) => {
        const room = 30 + 8 * showNumber(this.range[1], (this.range[1] - this.range[0]) / 10).length;
        return Math.max(roundStep(((this.range[1] - this.range[0]) * room) / chart.width), this.answer.axis === "readings" ? 1 : 0);
      };
      return { size: 26, splits: (chart) => ticks(...this.range, step(chart)), values: (chart, places) => places.map((place) => showNumber(place, step(chart))) };
    }
    const values = (chart, places, axis, space, step) => places.map(clockAt).map(({ date, minute, second, fraction }, n, all) => {
      if (step >= DAY) return date;
      const clock = minute + (step < 60 ? `:${second}` : "") + (step < 1 ? `.${fraction}` : "");
      return n && all[n - 1].date === date ? clock : `${clock}\n${date}`;
    });
    return { size: 40, space: 88, gap: 3, lineGap: 1.25, values };
  }

  valueAxis() {
    const step = (chart) => roundStep(((this.scale[1] - this.scale[0]) * 38) / Math.max(chart.height - 40, 80));
    const labels = (chart) => ticks(...this.scale, step(chart)).map((value) => showNumber(value, step(chart)));
    const size = (chart) => {
      const pen = document.createElement("canvas").getContext("2d");
      pen.font = AXIS_FONT;
      return 16 + Math.ceil(Math.max(20, ...labels(chart).map((label) => pen.measureText(label).width)));
    };
    return { size, splits: (chart) => ticks(...this.scale, step(chart)).map((value) => this.share(value)), values: labels };
  }

  // In the canvas's own pixels, and cut to the plot.
  paint(draw) {
    const { ctx: pen, bbox: box } = this.chart;
    const across = (x) => Math.min(Math.max(this.chart.valToPos(x, "x", true), box.left - 20), box.left + box.width + 20);
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width, box.height);
    pen.clip();
    pen.setLineDash([]);
    draw(pen, box, across, uPlot.pxRatio);
    pen.restore();
  }

  drawMarks() {
    const styles = Object.fromEntries(["jump", "critical", "warning"].map((name) => [name, colour(name)]));
    const isCrowded = this.answer.marks.length > 60;
    this.paint((pen, box, across, pixel) => {
      for (const mark of this.answer.marks) {
        const left = across(mark.x), style = styles[mark.severity ?? "jump"] ?? styles.warning;
        const width = mark.type === "jump" ? pixel : Math.max(across(mark.end ?? Math.max(this.answer.home[1], mark.detected_time ?? 0)) - left, 3 * pixel);
        pen.fillStyle = style + (mark.type === "alert" ? "26" : isCrowded ? "30" : "b0");
        pen.fillRect(left, box.top, width, box.height);
        pen.fillStyle = style;
        if (mark.type === "alert") pen.fillRect(left, box.top, width, 4 * pixel);
        else triangle(pen, left + pixel / 2, box.top + 12 * pixel, 4 * pixel, -7 * pixel);
      }
    });
  }

  strays() {
    const { x, lines: { observed, mean } } = this.answer, [low, high] = this.scale;
    return (observed ?? mean).flatMap((value, n) => (value !== null && (value < low || value > high) && x[n] >= this.range[0] && x[n] <= this.range[1] ? [[x[n], value > high]] : []));
  }

  // An arrow at the edge stands for a reading that is off the scale.
  drawStrays() {
    this.paint((pen, box, across, pixel) => {
      pen.fillStyle = colour("text");
      for (const [x, isAbove] of this.strays()) triangle(pen, across(x), box.top + (isAbove ? 0 : box.height), 5 * pixel, (isAbove ? 9 : -9) * pixel);
    });
  }

  // From pixels of the frame.
  placeAt(x) {
    return this.chart.posToVal(x - this.chart.over.offsetLeft, "x");
  }

  // The mark whose flag is there.
  markAt(x, y) {
    if (!this.chart || y - this.chart.over.offsetTop > FLAG_PIXELS) return undefined;
    const [from, to] = [x - 7, x + 7].map((one) => this.placeAt(one));
    const near = this.answer.marks.filter((mark) => mark.key !== null && mark.x <= to && (mark.end ?? Infinity) >= from);
    return near.find((mark) => mark.type === "jump") ?? near[0];
  }
}

function triangle(pen, x, y, half, height) {
  pen.beginPath();
  for (const corner of [[x, y], [x - half, y + height], [x + half, y + height]]) pen.lineTo(...corner);
  pen.fill();
}
