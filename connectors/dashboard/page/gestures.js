// Dragging, pinching, scrolling and tapping, for the chart and the map. Places are in pixels.

const TAP_PIXELS = 5;

// `on` has pan(dx, dy), zoom(factor, x, y), tap(x, y) and hover(x, y), and may have sweep(from, to, isDone).
function listenForGestures(surface, on) {
  const fingers = new Map();
  let start = null;
  const placeOf = (event) => {
    const box = surface.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const spread = () => {
    const [[ax, ay], [bx, by] = [ax, ay]] = fingers.values();
    return { x: (ax + bx) / 2, y: (ay + by) / 2, width: Math.hypot(ax - bx, ay - by) };
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    surface.setPointerCapture(event.pointerId);
    const place = placeOf(event);
    fingers.set(event.pointerId, place);
    start = { place, hasMoved: fingers.size > 1, sweeps: event.shiftKey && on.sweep };
  });
  surface.addEventListener("pointermove", (event) => {
    const place = placeOf(event);
    if (!fingers.has(event.pointerId)) return on.hover(...place);
    start.hasMoved ||= Math.hypot(place[0] - start.place[0], place[1] - start.place[1]) > TAP_PIXELS;
    if (!start.hasMoved) return;
    if (start.sweeps) return on.sweep(start.place[0], place[0], false);
    const before = spread();
    fingers.set(event.pointerId, place);
    const after = spread();
    on.pan(after.x - before.x, after.y - before.y);
    if (before.width && after.width) on.zoom(before.width / after.width, after.x, after.y);
  });
  surface.addEventListener("pointerup", (event) => {
    if (!fingers.delete(event.pointerId)) return;
    if (!start.hasMoved) on.tap(...placeOf(event));
    else if (start.sweeps) on.sweep(start.place[0], placeOf(event)[0], true);
  });
  surface.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    const size = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) on.pan(-event.deltaX * size, 0);
    else on.zoom(Math.exp(Math.min(Math.max(event.deltaY * size, -500), 500) / 400), ...placeOf(event));
  }, { passive: false });
}

function listenForKeys(surface, actions) {
  surface.addEventListener("keydown", (event) => {
    const action = actions[{ "=": "+" }[event.key] ?? event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(event);
  });
}

// Where the user is about to act, so that nothing moves there.
const hand = {
  place: null,
  touchedAt: -Infinity,

  isAt(pane) {
    if (performance.now() - this.touchedAt < 4000 || pane.querySelector("a:focus-visible, li button:focus-visible")) return true;
    if (!this.place) return false;
    const [x, y] = this.place, box = pane.getBoundingClientRect();
    // In one column, a pane that grows moves all below it.
    return x >= box.left && x <= box.right && y >= box.top && (y <= box.bottom || oneColumn.matches);
  },
};

for (const name of ["pointermove", "pointerdown"]) {
  addEventListener(name, (event) => {
    if (event.pointerType === "touch") hand.touchedAt = performance.now();
    hand.place = event.pointerType === "touch" ? null : [event.clientX, event.clientY];
  }, true);
}
document.documentElement.addEventListener("pointerleave", () => (hand.place = null));
