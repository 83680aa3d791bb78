// The list of series. Only the rows in sight exist, and their order is this page's own.

const SPARE_ROWS = 10;

const seriesList = {
  order: [], // the series' numbers
  known: new Map(), // by number
  rows: new Map(), // by place

  rowHeight: () => parseFloat(colour("row")),

  inSight() {
    const { top } = byId("list").getBoundingClientRect(), height = this.rowHeight();
    const first = Math.max(Math.floor(-top / height) - SPARE_ROWS, 0);
    return [first, Math.min(Math.max(Math.ceil((innerHeight - top) / height), 0) + SPARE_ROWS, this.order.length)];
  },

  numbersInSight() {
    return this.order.slice(...this.inSight());
  },

  // Under a hand, rows keep their places, and new series join the end.
  reorder(order, isHeld) {
    const before = new Set(this.order);
    this.order = isHeld ? this.order.concat(order.filter((number) => !before.has(number))) : order;
  },

  // Returns whether every row in sight could be filled.
  draw() {
    const list = byId("list"), height = this.rowHeight();
    list.style.height = `${this.order.length * height}px`;
    const [first, last] = this.inSight();
    for (const [place, row] of this.rows) {
      if ((place < first || place >= last) && (row !== document.activeElement || place >= this.order.length)) this.rows.delete(place) && row.remove();
    }
    let isWhole = true;
    for (let place = last - 1; place >= first; place--) {
      if (!this.rows.has(place)) {
        const later = [...this.rows.keys()].filter((other) => other > place);
        this.rows.set(place, list.insertBefore(this.newRow(place * height), this.rows.get(Math.min(...later)) ?? null));
      }
      const series = this.known.get(this.order[place]), row = this.rows.get(place);
      row.hidden = !series;
      if (series) this.fill(row, series);
      isWhole &&= Boolean(series);
    }
    return isWhole;
  },

  newRow(top) {
    const spark = shape("svg", { class: "spark", viewBox: "0 0 96 22", preserveAspectRatio: "none", "aria-hidden": true }, shape("polyline", {}));
    const value = element("span", "value", element("span"), " ", element("span", "unit"));
    const row = element("a", "row", element("span", "name"), value, spark, element("span", "jumps"), element("span", "age"), element("span", "state", element("span")));
    row.style.top = `${top}px`;
    return row;
  },

  fill(row, series) {
    if (row.series === series) return;
    const [name, value, spark, jumps, age, state] = row.children;
    Object.assign(row, { series, href: addressOfSeries(series), title: `${series.name}: ${series.value} ${series.unit}` });
    write(name, series.name);
    write(value.firstChild, series.value);
    write(value.lastChild, series.unit);
    spark.firstChild.setAttribute("points", outline(series.spark, 0, 0, 96, 22));
    write(jumps, series.jumps ? showNumber(series.jumps, 1) : "");
    write(age, showAge(series.age));
    showBadge(state.firstChild, series.state);
  },
};
