// Where is that target.

const LEAST_FIT = 500, LEAST_SPAN = 20, MOST_SPAN = 6e7; // metres
const KNOTS = 3600 / 1852;
const LISTED_TARGETS = 200;
const NO_VIEW = { x: undefined, y: undefined, span: undefined };

const mapView = {
  list: new SteadyList(byId("targets"), (row, target) => {
    const [badge, name, when] = row.firstChild.children;
    row.firstChild.href = address.of({ map: "", search: address.now.search, target: target.key });
    row.classList.toggle("is-chosen", target.key === address.now.target);
    showBadge(badge, target.state === "normal" ? "" : target.state);
    write(name, target.name);
    write(when, `${target.speed.toFixed(1)} m/s${target.altitude === null ? "" : ` · ${showNumber(Math.round(target.altitude), 1)} m up`}${target.age === null ? "" : ` · ${showAge(target.age)}`}`);
  }),

  enter() {
    const subject = JSON.stringify([address.now.target, address.now.search]), isNew = subject !== this.subject;
    if (byId("target-search").value !== (address.now.search ?? "")) byId("target-search").value = address.now.search ?? "";
    if (!isNew) return this.draw();
    this.isAsked = address.now.search !== this.search;
    Object.assign(this, { subject, search: address.now.search, fitted: null });
    this.watch.ask({ isNew });
  },

  leave() {
    this.subject = null;
    this.watch.stop();
  },

  show(answer, { key }) {
    const isFirst = answer.is_geographic !== this.answer?.is_geographic || !this.answer.targets.length;
    if (isFirst && answer.targets.length) earthMap.meridian = answer.targets[0].trail.at(-1)[0];
    Object.assign(this, { answer, key, projection: answer.is_geographic ? earthMap : flatMap });
    const { search } = address.now, quiet = (target) => QUIET_STATES.includes(target.state);
    const sorted = answer.targets.toSorted((a, b) => quiet(a) - quiet(b) || a.name.localeCompare(b.name, "en", { numeric: true }));
    const listed = answer.matches ? sorted.slice(0, LISTED_TARGETS).map((target) => ({ ...target, id: target.key })) : [];
    this.list.show(listed, search ? `No target matches “${search}”.` : "No target yet.", { isAsked: this.isAsked });
    this.isAsked = false;
    const elsewhere = answer.elsewhere ? `, and ${showNumber(answer.elsewhere, 1)} in other coordinates` : "";
    write(byId("target-count"), `${answer.matches > LISTED_TARGETS ? `${LISTED_TARGETS} of ` : ""}${showNumber(answer.matches, 1)}${elsewhere}`);
    this.showTarget();
    this.draw();
  },

  showTarget() {
    const { targets, track, is_polar } = this.answer, target = targets.find(({ key }) => key === this.key);
    byId("target").hidden = !(target && track);
    if (!(target && track)) return;
    write(byId("target-name"), target.name);
    showBadge(byId("target-state"), target.state === "normal" ? "" : target.state);
    byId("track-download").href = `page/download?${address.query({ key: target.key })}`;
    const kept = track.is_thinned ? `, thinned to ${showNumber(track.kept, 1)}` : "";
    showFacts(byId("target-facts"), {
      Position: this.projection.showPoint(target.trail.at(-1), is_polar),
      Within: `${showDistance(target.ellipse[0], Math.max(target.ellipse[0] / 10, 0.1))}, 95% of the time`,
      Speed: `${target.speed.toFixed(1)} m/s, ${(target.speed * KNOTS).toFixed(1)} kn`,
      ...(target.altitude === null ? {} : { Altitude: `${showNumber(Math.round(target.altitude), 1)} m` }),
      Heading: `${Math.round(target.heading) % 360}°${target.speed < 0.5 ? ", but it hardly moves" : ""}`,
      "Last fix": showWithZone(track.last_fix),
      Age: showAge(target.age),
      Track: `${showCount(track.readings, "reading")}${track.axis === "readings" ? "" : ` since ${showMoment(track.first_time)}`}${kept}`,
    });
  },

  // The address's view, or else one that holds the chosen track or all targets. That changes only when they outgrow it.
  view() {
    const [x, y, span] = ["x", "y", "span"].map((name) => address.number(name));
    if (span > 0 && x !== undefined && y !== undefined) return { centre: this.projection.toPlane([x, y]), span: Math.min(Math.max(span, LEAST_SPAN), MOST_SPAN) };
    const { targets, track, is_polar, clutter, sensors } = this.answer, canvas = byId("canvas");
    const points = track?.path.length ? track.path : [...targets.flatMap(({ trail }) => [trail[0], trail.at(-1)]), ...sensors.map(({ at }) => at), ...(is_polar ? [[0, 0], ...clutter] : [])];
    const plane = (points.length ? points : [[0, 0]]).map((point) => this.projection.toPlane(point));
    const [[west, east], [south, north]] = [0, 1].map((axis) => plane.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
    const old = this.fitted && new Drawing(canvas, this.projection, this.fitted);
    if (old && [[west, south], [east, north]].every((corner) => old.isInSight(old.fromPlane(corner)))) return this.fitted;
    const centre = [(west + east) / 2, (south + north) / 2], shorter = Math.min(canvas.clientWidth, canvas.clientHeight);
    const needed = shorter * Math.max((east - west) / canvas.clientWidth, (north - south) / canvas.clientHeight);
    const view = { centre, span: Math.max(1.25 * needed, LEAST_FIT / this.projection.metresAt(centre)) };
    this.fitted = points.length ? view : null;
    return view;
  },

  draw() {
    if (!this.answer || !byId("canvas").clientWidth) return;
    const drawing = (this.drawing = new Drawing(byId("canvas"), this.projection, this.view()));
    drawing.draw(this.answer, this.key);
    const metres = this.projection.metresAt(drawing.centre) / drawing.pixels, length = roundStep(60 * metres);
    write(byId("scale"), showDistance(length, length >= 1000 ? length : 1));
    byId("scale").style.width = `${length / metres}px`;
    this.point(...(this.pointer ?? [drawing.width / 2, drawing.height / 2]));
  },

  point(x, y) {
    const { drawing, projection } = this, text = projection.showPoint(projection.fromPlane(drawing.toPlane(x, y)), this.pointer && this.answer.is_polar, roundStep(1 / drawing.pixels));
    write(byId("coordinates"), this.pointer ? text : `centre ${text}`);
  },

  // The plane's point that is at (x, y) goes `dx` and `dy` pixels, and the span grows by `factor`.
  place(dx, dy, factor = 1, x = this.drawing.width / 2, y = this.drawing.height / 2) {
    const { drawing } = this, before = Math.min(drawing.width, drawing.height) / drawing.pixels;
    const span = Math.min(Math.max(before * factor, LEAST_SPAN), MOST_SPAN), kept = span / before;
    const centre = drawing.toPlane(x + kept * (drawing.width / 2 - x - dx), y + kept * (drawing.height / 2 - y - dy));
    const [east, north] = this.projection.fromPlane(centre).map((value) => Number(value.toPrecision(10)));
    return { x: east, y: north, span: Number(span.toPrecision(6)) };
  },

  move(...change) {
    if (this.drawing) address.change(this.place(...change), { inBurst: true });
  },

  targetAt(x, y) {
    const distance = (target) => {
      const [a, b] = this.drawing.place(target.trail.at(-1));
      return Math.hypot(a - x, b - y);
    };
    return this.answer.targets.filter((target) => distance(target) < 20).sort((a, b) => distance(a) - distance(b))[0];
  },

  fitAll() {
    this.fitted = null;
    address.change(NO_VIEW);
  },
};

{
  const view = mapView, canvas = byId("canvas");
  view.watch = new Watch("targets", () => ({ key: address.now.target, search: address.now.search }), (...both) => view.show(...both));
  new ResizeObserver(() => view.draw()).observe(canvas);
  listenForGestures(canvas, {
    pan: (dx, dy) => view.move(dx, dy),
    zoom: (factor, x, y) => view.move(0, 0, factor, x, y),
    hover(x, y) {
      if (!view.drawing) return;
      view.point(...(view.pointer = [x, y]));
      canvas.style.cursor = view.targetAt(x, y) ? "pointer" : "";
    },
    tap(x, y) {
      const target = view.drawing && view.targetAt(x, y);
      if (target) address.change({ target: target.key, ...view.place(0, 0) });
    },
  });
  canvas.onpointerleave = () => (view.pointer = null);
  const [zoomIn, zoomOut] = [0.5, 2].map((factor) => () => view.move(0, 0, factor));
  listenForKeys(canvas, {
    ArrowLeft: () => view.move(60, 0),
    ArrowRight: () => view.move(-60, 0),
    ArrowUp: () => view.move(0, 60),
    ArrowDown: () => view.move(0, -60),
    "+": zoomIn,
    "-": zoomOut,
    0: () => view.fitAll(),
  });
  [byId("map-in").onclick, byId("map-out").onclick, byId("map-fit").onclick] = [zoomIn, zoomOut, () => view.fitAll()];
  byId("target-close").onclick = () => address.change({ target: undefined });
  byId("target-search").oninput = ({ target }) => address.change({ search: target.value || undefined }, { inBurst: true });
}
