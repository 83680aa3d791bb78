// Lists of alerts, jumps and targets, whose rows stay where they are while a hand is at them.

class SteadyList {
  // `fill(row, item)` words a row. With `appends`, what is new may join the end of a held list.
  constructor(list, fill, { appends = false } = {}) {
    Object.assign(this, { list, fill, appends, rows: new Map(), empty: element("li", "empty") });
  }

  // Returns how many items wait until the hand has gone.
  show(items, whenEmpty, { isAsked = false } = {}) {
    const isHeld = !isAsked && this.rows.size > 0 && hand.isAt(this.list.parentElement);
    const mayAdd = !isHeld || (this.appends && !oneColumn.matches), present = new Set(items.map((item) => item.id));
    for (const [id, row] of this.rows) {
      row.classList.toggle("is-over", this.appends && !present.has(id));
      if (present.has(id)) continue;
      if (isHeld) row.querySelector("button")?.toggleAttribute("disabled", true);
      else this.rows.delete(id) && row.remove();
    }
    write(this.empty, whenEmpty);
    if (items.length || this.rows.size) this.empty.remove();
    else this.list.append(this.empty);
    items.forEach((item, n) => {
      if (mayAdd && !this.rows.has(item.id)) this.rows.set(item.id, this.list.appendChild(this.newRow()));
      const row = this.rows.get(item.id);
      if (row) this.fill(row, item);
      if (!isHeld && this.list.children[n] !== row) this.list.insertBefore(row, this.list.children[n]);
    });
    return items.filter((item) => !this.rows.has(item.id)).length;
  }

  newRow() {
    return element("li", "", element("a", "", ...["", "name", "when", "text"].map((kind) => element("span", kind))));
  }
}

function addressOfEvent(event) {
  const [at, until] = event.time === null
    ? [event.index, event.cleared_index ?? event.detected_index]
    : [event.time, event.cleared_time ?? event.detected_time];
  return addressOfSeries(event, { field: event.component ? `#${event.component}` : undefined, at, until });
}

function fillEvent(row, event, { isNamed = true } = {}) {
  const [badge, name, when, text] = row.firstChild.children, isOver = event.cleared_index !== null;
  if (event.key !== null) row.firstChild.href = addressOfEvent(event);
  showBadge(badge, event.type === "jump" ? "jump" : isOver ? "cleared" : event.severity);
  write(name, (name.title = isNamed ? event.name : ""));
  const moment = showMoment(event.detected_time, event.detected_index), today = showMoment(link.run.last_time).slice(0, 11);
  write(when, isDate(event.detected_time) && today && moment.startsWith(today) ? moment.slice(11) : moment);
  write(text, event.text);
}

function fillOpenAlert(row, alert, options) {
  fillEvent(row, alert, options);
  const isOffered = link.run.may_change && alert.key !== null;
  if (!isOffered) row.querySelector("button")?.remove();
  else if (!row.querySelector("button")) {
    const button = row.appendChild(element("button", "", innerWidth <= 900 ? "Accept" : "Accept as normal"));
    button.ariaLabel = "Accept as normal";
    button.title = "Close this series' alerts, and raise none for their like again";
    button.onclick = () => accept(alert, button);
  }
}

async function accept({ key, name }, button) {
  button.disabled = true;
  try {
    await link.fetch("accept", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ key }) });
    tell(`${name} is accepted as normal.`);
  } catch (error) {
    button.disabled = false;
    tell(`Not confirmed: ${error.status ? error.message : "the run does not answer"}`);
  }
}
