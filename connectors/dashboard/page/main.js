// Chooses the view that the address names, and the time zone.

const views = { overview, series: seriesView, map: mapView };
const scrolled = {}; // by view
let shown;

address.onChange = () => {
  if (address.now.token !== undefined) {
    link.unlock(address.now.token);
    delete address.now.token;
    history.replaceState(null, "", address.of(address.now));
  }
  const name = address.now.series !== undefined ? "series" : address.now.map !== undefined ? "map" : "overview";
  if (name !== shown) {
    scrolled[shown] = [scrollY, byId("list-window").scrollTop];
    views[shown]?.leave();
    for (const other of Object.keys(views)) byId(other).hidden = other !== name;
    for (const other of ["overview", "map"]) byId(`to-${other}`).ariaCurrent = other === name ? "page" : null;
    const [page, list] = (name === "overview" && scrolled.overview) || [0, 0];
    scrollTo(0, page);
    byId("list-window").scrollTop = list;
    shown = name;
  }
  views[name].enter();
};

// The run's zone is the one that its alerts are worded in, so that comes first.
function offerZones() {
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone, select = byId("zone");
  const zones = [...new Set([link.run.timezone, "UTC", own].filter(isZone))];
  if (zones.join() === [...select.options].map(({ value }) => value).join()) return;
  select.replaceChildren(...zones.map((name) => new Option(name, name)));
  zone = select.value = zones.find((name) => name === remembered("localStorage", "zone")) ?? zones[0];
}

link.onRun = () => {
  offerZones();
  // A run that only tracks opens on its map.
  if (link.run.has_tracks && !link.run.has_charts && !location.href.includes("#")) location.replace("#map");
};

function redraw() {
  link.show();
  views[shown].watch.ask();
}

byId("zone").onchange = ({ target }) => {
  zone = remembered("localStorage", "zone", target.value);
  redraw();
};
byId("unlock").onclick = () => tell("From another host the page only shows. To accept alerts here, give the run a --dashboard-token.");
byId("login").onsubmit = async (event) => {
  event.preventDefault();
  link.unlock(byId("token").value);
  byId("token").value = "";
  await link.fetch("overview").then(redraw, ({ status }) => status === 401 && tell("That is not the page's token."));
};
for (const anchor of document.querySelectorAll("a[download]")) {
  anchor.onclick = (event) => {
    if (!link.token) return;
    event.preventDefault();
    link.download(anchor.getAttribute("href")).catch(() => tell("The download failed."));
  };
}
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
document.addEventListener("visibilitychange", () => document.hidden || redraw());
history.scrollRestoration = "manual";
address.read();
address.onChange();
