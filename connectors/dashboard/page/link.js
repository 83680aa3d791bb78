// Asks the server, and says truly how the run stands. Nothing is held open, so nothing runs out.

const PATIENCE_MS = 4000, LONGEST_MS = 30000;
const REST = 30; // times what an answer cost the run, before the same is asked again

const link = {
  run: null,
  token: remembered("sessionStorage", "token"),
  onRun() {},

  async request(path, options = {}) {
    const headers = { ...options.headers, ...(this.token ? { Authorization: `Bearer ${this.token}` } : {}) };
    const response = await fetch(`page/${path}`, { signal: AbortSignal.timeout(LONGEST_MS), ...options, headers });
    if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
    return response;
  },

  async fetch(path, options) {
    return (await this.request(path, options)).json();
  },

  // A link cannot send a header, and a token in its address would stay in the list of downloads.
  async download(href) {
    const response = await this.request(href.replace("page/", ""), { signal: undefined });
    const [, name] = response.headers.get("Content-Disposition").split('"'), file = URL.createObjectURL(await response.blob());
    Object.assign(element("a"), { href: file, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(file), 60000);
  },

  unlock(token) {
    this.token = remembered("sessionStorage", "token", token.replace(/[^ -~]/g, "").trim());
  },

  hear(run) {
    [this.run, this.isCutOff, this.isLocked, this.heardAt] = [run, false, false, Date.now()];
    this.onRun();
    this.show();
  },

  cutOff(isLocked = false) {
    [this.isCutOff, this.isLocked] = [true, isLocked];
    this.show();
  },

  show() {
    const { run, isCutOff, isLocked } = this, status = isLocked ? "locked" : isCutOff ? "disconnected" : run?.status ?? "connecting";
    showBadge(byId("link"), status);
    byId("login").hidden = !isLocked;
    document.body.classList.toggle("is-cut-off", Boolean(isCutOff));
    const alerts = run?.open_alerts ? `(${run.open_alerts}) ` : "";
    document.title = `${alerts}${["disconnected", "source down"].includes(status) ? `${status} · ` : ""}streamkf`;
    if (!run) return;
    const parts = [];
    if (status === "reading" && run.progress !== null) parts.push(`${Math.floor(100 * run.progress)}%`);
    if (run.last_heard === null) parts.push(status === "ended" ? "no readings" : "no reading yet");
    else {
      const age = run.now - run.last_heard + (isCutOff ? (Date.now() - this.heardAt) / 1000 : 0);
      const isLate = age >= 5 && !["ended", "reading"].includes(run.status);
      parts.push(`last reading ${showWithZone(run.last_time ?? run.last_heard)}${isLate ? `, heard ${showAge(age)} ago` : ""}`);
    }
    if (status === "source down") parts.push(run.sources_down.join(", "));
    if (!isCutOff) parts.push(...run.sinks_down.map((name) => `cannot reach ${name}`));
    write(byId("last"), (byId("last").title = parts.join(" · ")));
    const troubles = Object.entries(run.troubles).filter(([, count]) => count).map(([name, count]) => `${showNumber(count, 1)} ${name}`);
    write(byId("counts"), (byId("counts").title = [`${showCount(run.readings, "reading")} in this run`, ...troubles].join(", ")));
    write(byId("alert-count"), showNumber(run.open_alerts, 1));
    byId("alert-count").hidden = !run.open_alerts;
    byId("to-map").hidden = !run.has_tracks;
    byId("unlock").hidden = run.may_change;
  },
};

// Keeps one question answered, with one request at a time.
class Watch {
  constructor(path, question, show, { every = 1000, isVital = true } = {}) {
    Object.assign(this, { path, question, show, every, isVital, era: 0 });
  }

  // With `isNew`, an answer that is on its way is of no use.
  ask({ isNew = false } = {}) {
    this.era += isNew;
    this.isOn = this.isDue = true;
    if (!this.isWaiting) this.turn();
  }

  stop() {
    this.era += 1;
    this.isOn = false;
    clearTimeout(this.timer);
  }

  async turn() {
    clearTimeout(this.timer);
    const { era } = this, question = this.question();
    const alarm = this.isVital && setTimeout(() => link.cutOff(), PATIENCE_MS);
    [this.isWaiting, this.isDue] = [true, false];
    let answer;
    try {
      answer = await link.fetch(`${this.path}?${address.query(question)}`);
    } catch (error) {
      if (error.status === 400) tell(error.message);
      else if (this.isVital) link.cutOff(error.status === 401);
    }
    clearTimeout(alarm);
    this.isWaiting = false;
    const rest = Math.max(document.hidden ? 10000 : this.every, REST * 1000 * (answer?.run.cost ?? 0));
    if (this.isOn) this.timer = setTimeout(() => this.turn(), this.isDue ? 0 : rest);
    if (answer && this.isVital) link.hear(answer.run);
    if (answer && era === this.era) this.show(answer, question);
  }
}
