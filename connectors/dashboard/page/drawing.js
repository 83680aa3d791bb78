// Draws the map. `view` has the plane's point at the centre, and the `span` of the shorter side.

const QUIET_STATES = ["silent", "lost", "ended"];

class Drawing {
  constructor(canvas, projection, { centre, span }) {
    const { clientWidth: width, clientHeight: height } = canvas;
    Object.assign(this, { canvas, projection, centre, width, height, pixels: Math.min(width, height) / span });
  }

  fromPlane = ([x, y]) => [this.width / 2 + (x - this.centre[0]) * this.pixels, this.height / 2 - (y - this.centre[1]) * this.pixels];
  toPlane = (x, y) => [this.centre[0] + (x - this.width / 2) / this.pixels, this.centre[1] - (y - this.height / 2) / this.pixels];
  place = (point) => this.fromPlane(this.projection.toPlane(point));

  draw({ targets, track, clutter, sensors, is_polar }, chosenKey) {
    Object.assign(this.canvas, { width: this.width * devicePixelRatio, height: this.height * devicePixelRatio });
    const pen = (this.pen = this.canvas.getContext("2d"));
    this.colours = Object.fromEntries(["page", "text", "muted", "grid", "reading", "estimate", "jump"].map((name) => [name, colour(name)]));
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: AXIS_FONT, lineJoin: "round" });
    this.taken = [];
    if (is_polar) this.rings();
    else this.graticule();
    this.dots(clutter, 1.2);
    this.dots(sensors.map(({ at }) => at), 4, "text");
    const chosen = targets.find(({ key }) => key === chosenKey), isQuiet = (target) => QUIET_STATES.includes(target.state);
    for (const target of targets) this.path(target.trail.map(this.place), isQuiet(target) ? "reading" : "estimate", 1.2, isQuiet(target));
    if (chosen && track) this.wholeTrack(track);
    const inSight = targets.filter((target) => this.isInSight(this.place(target.trail.at(-1))));
    for (const target of inSight) this.marker(target, isQuiet(target), target === chosen);
    for (const target of inSight.toSorted((a, b) => (b === chosen) - (a === chosen) || isQuiet(a) - isQuiet(b)).slice(0, 300)) {
      const text = isQuiet(target) ? `${target.name} · ${target.state} ${showAge(target.age)}` : target.name;
      this.label(text.length > 60 ? `${text.slice(0, 59)}…` : text, this.place(target.trail.at(-1)), isQuiet(target) ? "muted" : "text");
    }
    for (const { at, name } of sensors) this.label(name, this.place(at), "muted");
    for (const { at, text } of chosen && track ? track.manoeuvres.toReversed() : []) this.label(text, this.place(at), "jump");
  }

  isInSight = ([x, y]) => x > -20 && y > -20 && x < this.width + 20 && y < this.height + 20;

  path(points, style, width, isDashed = false) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: this.colours[style], lineWidth: width });
    // Dashing a line that runs far off the canvas takes a browser very long.
    pen.setLineDash(isDashed && points.every(([x, y]) => Math.hypot(x, y) < 2e4) ? [3, 3] : []);
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    pen.stroke();
    pen.setLineDash([]);
  }

  dots(points, radius, style = "reading") {
    this.pen.fillStyle = this.colours[style];
    for (const [x, y] of points.map(this.place)) this.pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  }

  text(text, x, y, style) {
    Object.assign(this.pen, { fillStyle: this.colours[style], strokeStyle: this.colours.page, lineWidth: 3 });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  // At the first corner where it covers no other. Zooming in makes room for more.
  label(text, [x, y], style) {
    const { width } = this.pen.measureText(text);
    const isFree = ([left, base]) => left > 0 && left + width < this.width && base > 12 && base < this.height
      && this.taken.every(([a, b, other]) => Math.abs(b - base) > 13 || a > left + width + 4 || left > a + other + 4);
    const corner = [[x + 10, y - 7], [x + 10, y + 16], [x - 10 - width, y - 7], [x - 10 - width, y + 16]].find(isFree);
    if (!corner) return;
    this.taken.push([...corner, width]);
    this.text(text, ...corner, style);
  }

  graticule() {
    const { projection, width, height } = this;
    const [low, high] = [this.toPlane(0, height), this.toPlane(width, 0)].map(projection.fromPlane);
    for (const axis of [0, 1]) {
      const step = projection.step(((high[axis] - low[axis]) * 100) / [width, height][axis]);
      for (const value of ticks(low[axis], high[axis], step)) {
        const [x, y] = this.place(axis ? [low[0], value] : [value, low[1]]);
        this.path(axis ? [[0, y], [width, y]] : [[x, 0], [x, height]], "grid", 1);
        if (!axis || y < height - 56) this.text(projection.showLine(value, step, axis), axis ? 4 : x + 3, axis ? y - 3 : height - 5, "muted");
      }
    }
  }

  // Those about a radar, which is at the origin. Close up, they would be lines without a meaning.
  rings() {
    const { pen } = this, step = roundStep(80 / this.pixels), [x, y] = this.fromPlane([0, 0]);
    if (!this.isInSight([x, y])) return this.graticule();
    for (const ring of ticks(step, Math.hypot(this.width, this.height) / this.pixels, step)) {
      Object.assign(pen, { strokeStyle: this.colours.grid, lineWidth: 1 });
      pen.beginPath();
      pen.arc(x, y, ring * this.pixels, 0, 2 * Math.PI);
      pen.stroke();
      this.text(showDistance(ring, step), x + 3, y - ring * this.pixels - 3, "muted");
      this.taken.push([x + 3, y - ring * this.pixels - 3, 40]);
    }
    this.path([[x, 0], [x, this.height]], "grid", 1);
    this.path([[0, y], [this.width, y]], "grid", 1);
    this.text("N", x - 13, 14, "muted");
  }

  wholeTrack({ path, plots, manoeuvres }) {
    this.dots(plots, 1.2);
    this.path(path.map(this.place), "estimate", 2.5);
    this.dots(manoeuvres.map(({ at }) => at), 3, "jump");
  }

  // An arrow on its heading, or a dot if it hardly moves. A silent one is hollow and grey.
  marker({ trail, heading, speed, ellipse: [major, minor, angle] }, isQuiet, isChosen) {
    const { pen, colours } = this, style = colours[isQuiet ? "reading" : "estimate"];
    const metre = this.pixels / this.projection.metresAt(this.projection.toPlane(trail.at(-1)));
    pen.save();
    pen.translate(...this.place(trail.at(-1)));
    pen.beginPath();
    pen.ellipse(0, 0, major * metre, minor * metre, -angle, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: `${style}22` }).fill();
    pen.rotate(heading * RADIANS);
    pen.beginPath();
    if (speed < 0.5) pen.arc(0, 0, 4.5, 0, 2 * Math.PI);
    else for (const corner of [[0, -9], [5.5, 6], [0, 3], [-5.5, 6], [0, -9]]) pen.lineTo(...corner);
    Object.assign(pen, { fillStyle: isQuiet ? colours.page : style, strokeStyle: style, lineWidth: 1.4 });
    pen.fill();
    pen.stroke();
    pen.beginPath();
    pen.arc(0, 0, 13, 0, 2 * Math.PI);
    if (isChosen) Object.assign(pen, { strokeStyle: colours.text }).stroke();
    pen.restore();
  }
}
