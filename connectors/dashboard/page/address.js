// The address holds all that is shown, so a reload, a link and Back give the same screen.

const address = {
  now: {},
  onChange() {},

  read() {
    // A token is pasted as it is, so its + is no space.
    const hash = location.hash.slice(1).replace(/(^|&)token=[^&]*/, (part) => part.replaceAll("+", "%2B"));
    this.now = Object.fromEntries(new URLSearchParams(hash));
  },

  query: (parts) => new URLSearchParams(Object.entries(parts).filter(([, value]) => value !== undefined && value !== null)),

  of: (parts) => `#${address.query(parts)}`.replace(/^#map=(?=&|$)/, "#map"),

  number(name) {
    const value = this.now[name] ? Number(this.now[name]) : NaN;
    return Math.abs(value) < 1e199 ? value : undefined;
  },

  // A burst of changes, such as a scroll or a word being typed, is one step for Back.
  change(parts, { inBurst = false } = {}) {
    if (!inBurst) this.settle();
    this.now = Object.fromEntries(this.query({ ...this.now, ...parts }));
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.settle(), 400);
    if (!inBurst) this.settle();
    this.onChange();
  },

  settle() {
    if (!this.timer) return;
    clearTimeout(this.timer);
    this.timer = null;
    if (this.of(this.now) !== (location.hash || "#")) history.pushState(null, "", this.of(this.now));
  },
};

addEventListener("click", (event) => event.target.closest?.("a") && address.settle(), true);
addEventListener("hashchange", () => {
  clearTimeout(address.timer);
  address.timer = null;
  address.read();
  address.onChange();
});

function addressOfSeries({ key, is_track }, more = {}) {
  return address.of(is_track ? { map: "", target: key } : { series: key, ...more });
}
