// What needs me now.

const REORDER_MS = 3000;
const FOLDED_ROWS = 2; // as page.css has it

const overview = {
  open: new SteadyList(byId("open"), fillOpenAlert, { appends: true }),
  recent: new SteadyList(byId("recent"), fillEvent),
  orderedAt: -Infinity,

  choice() {
    const { search, reverse } = address.now, sorts = [...byId("sorts").children].map((button) => button.dataset.sort);
    const sort = address.now.sort && sorts.includes(address.now.sort) ? address.now.sort : "state";
    return { search, show: byId("show").value || undefined, sort, reverse };
  },

  enter() {
    for (const [id, name] of [["search", "search"], ["show", "show"], ["recent-kind", "recent"]]) {
      if (byId(id).value !== (address.now[name] ?? "")) byId(id).value = address.now[name] ?? "";
    }
    const choice = this.choice();
    for (const button of byId("sorts").querySelectorAll("button")) button.ariaPressed = button.dataset.sort === choice.sort;
    byId("sorts").classList.toggle("is-reversed", choice.reverse !== undefined);
    byId("list-download").href = `page/download?${address.query(choice)}`;
    byId("to-overview").href = address.of(address.now);
    this.isAsked = true;
    this.watch.ask({ isNew: true });
  },

  leave() {
    this.watch.stop();
  },

  question() {
    const wantsOrder = this.isAsked || performance.now() - this.orderedAt > REORDER_MS || link.run?.series !== this.series;
    const order = wantsOrder ? { ...this.choice(), order: seriesList.inSight()[0] } : {};
    return { recent: byId("recent-kind").value || undefined, rows: seriesList.numbersInSight().join(), ...order };
  },

  show({ run, open, recent, order, rows }) {
    if (run.id !== this.runId && !order) return this.enter();
    const isAsked = Boolean(order) && (this.isAsked || run.id !== this.runId);
    if (order) {
      seriesList.reorder(order, !isAsked && hand.isAt(byId("list-window")));
      Object.assign(this, { orderedAt: performance.now(), series: run.series, runId: run.id, isAsked: false });
      write(byId("matches"), order.length === run.series ? showNumber(run.series, 1) : `${showNumber(order.length, 1)} of ${showNumber(run.series, 1)}`);
    }
    const unlisted = run.open_alerts - open.length;
    this.showEvents("open", open, "No alert is open.", isAsked, unlisted ? `${open.length} of ${showNumber(run.open_alerts, 1)}` : "");
    this.showEvents("recent", recent, "Nothing has happened yet.", isAsked, "");
    if (isAsked || seriesList.known.size > 2000) seriesList.known.clear();
    for (const row of rows) seriesList.known.set(row.number, row);
    byId("list-empty").hidden = seriesList.order.length > 0;
    write(byId("list-empty"), this.whyEmpty(run));
    // The list may have shrunk and scrolled, to rows that were not asked for.
    if (!seriesList.draw() && order) this.watch.ask();
  },

  showEvents(name, events, whenEmpty, isAsked, note) {
    const waiting = this[name].show(events, whenEmpty, { isAsked }), list = byId(name), more = byId(`${name}-more`);
    write(byId(`${name}-note`), waiting ? `${waiting} new` : note || (!events.length && oneColumn.matches ? "none" : ""));
    more.hidden = !events.length;
    write(more, list.classList.contains("is-unfolded") ? "Less" : events.length > FOLDED_ROWS ? `All ${events.length}` : "More");
  },

  whyEmpty(run) {
    const { search, show } = this.choice();
    if (!run.series) return run.status === "ended" ? "The feed ended with no readings." : "Waiting for readings.";
    const state = show ? ` is ${byId("show").selectedOptions[0].text.toLowerCase()}` : "";
    return search ? `No series ${state ? "that " : ""}matches “${search}”${state}.` : `No series${state.replace("is just", "has just")}.`;
  },
};

overview.watch = new Watch("overview", () => overview.question(), (answer) => overview.show(answer));

function chooseSeries(parts, options) {
  byId("list-window").scrollTop = 0;
  address.change(parts, options);
}

byId("search").oninput = ({ target }) => chooseSeries({ search: target.value || undefined }, { inBurst: true });
byId("show").onchange = ({ target }) => chooseSeries({ show: target.value || undefined });
byId("recent-kind").onchange = ({ target }) => address.change({ recent: target.value || undefined });
byId("sorts").onclick = ({ target }) => {
  const { sort } = target.dataset, before = overview.choice();
  const isReversed = sort === before.sort ? before.reverse === undefined : ["value", "age", "jumps"].includes(sort);
  if (sort) chooseSeries({ sort, reverse: isReversed ? "1" : undefined });
};
for (const name of ["open", "recent"]) {
  byId(`${name}-more`).onclick = () => {
    byId(name).classList.toggle("is-unfolded");
    overview.enter();
  };
}
for (const name of ["scroll", "resize"]) {
  addEventListener(name, () => overview.watch.isOn && !seriesList.draw() && overview.watch.ask(), true);
}
