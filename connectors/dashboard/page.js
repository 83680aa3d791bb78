
// Keys come from the feed, so they only ever reach the page through textContent and fillText.
const byId = (id) => document.getElementById(id);
let feed, view, wanted = "";

function connect() {
  feed?.close();
  feed = new EventSource(`/events?${new URLSearchParams({ key: wanted, search: byId("search").value })}`);
  feed.onerror = () => Object.assign(byId("link"), { textContent: "disconnected", className: "lost" });
  feed.onmessage = (message) => {
    Object.assign(byId("link"), { textContent: "live", className: "" });
    view = JSON.parse(message.data);
    showList();
    showDetails();
    draw();
  };
}

function newRow() {
  const button = document.createElement("button");
  button.append(document.createElement("span"), document.createElement("span"));
  button.onclick = () => {
    wanted = button.dataset.key === wanted ? "" : button.dataset.key;
    connect();
  };
  const row = byId("series").appendChild(document.createElement("li"));
  row.append(button);
  return row;
}

// Rows are reused, so that a click or the keyboard's focus survives the next update.
function showList() {
  const rows = byId("series").children;
  while (rows.length > view.series.length) rows[rows.length - 1].remove();
  view.series.forEach((series, n) => {
    const button = (rows[n] ?? newRow()).firstChild;
    const value = series.tracked ? `${series.value.toFixed(1)} m/s` : [series.value].flat().slice(0, 3).map(short).join(", ");
    const jumps = `${series.jumps} jump${series.jumps === 1 ? "" : "s"}`;
    button.dataset.key = series.key;
    button.setAttribute("aria-pressed", series.key === view.key);
    button.firstChild.textContent = series.name;
    button.lastChild.textContent = [value, jumps, series.status].filter(Boolean).join(" · ");
    button.lastChild.className = series.status === "stale" ? "detail alarm" : "detail";
  });
  const hidden = view.matches - view.series.length;
  byId("more").textContent = hidden ? `and ${hidden} more: narrow the search` : view.matches ? "" : "No series";
}

const showsRadar = () => !view.chart && (view.tracks.length > 0 || view.clutter.length > 0);

function showDetails() {
  byId("summary").textContent = view.summary;
  byId("title").textContent = view.title || (showsRadar() ? "Tracks" : "Waiting for readings");
  byId("legend").textContent = showsRadar()
    ? "North is up. Dots are plots, and ellipses hold the target 95% of the time. A filled circle is where a manoeuvre began, an open one where it ended. Click a track in the list to zoom."
    : view.chart ? "Dots are readings, the line and band the estimate ± 2 std, and upright lines jumps." : "";
  const lines = (view.chart?.jumps ?? []).slice(-4).reverse().map((jump) => {
    const line = document.createElement("li");
    line.textContent = `${showX(view.chart, jump.x)}: ${jump.kind} ${short(jump.before)} → ${short(jump.after)}`;
    return line;
  });
  byId("jumps").replaceChildren(...lines);
}

function draw() {
  if (!view) return;
  const canvas = byId("canvas"), { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  if (view.chart) drawChart(pen, width, height, view.chart);
  else if (showsRadar()) drawRadar(pen, width, height, view);
}

byId("search").oninput = connect;
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").onchange = draw;
connect();
