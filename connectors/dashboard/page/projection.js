// The two kinds of map. Each turns the server's points into a plane with north up, and words them.

const EARTH_RADIUS = 6371000, RADIANS = Math.PI / 180;

const flatMap = {
  toPlane: (point) => point,
  fromPlane: (point) => point,
  metresAt: () => 1, // in a unit of the plane
  step: roundStep,
  showLine: (value, step) => showDistance(value, step),

  showPoint([east, north], isPolar, step = 1) {
    const way = (metres, plus, minus) => `${showDistance(Math.abs(metres), step)} ${metres < 0 ? minus : plus}`;
    const bearing = (Math.atan2(east, north) / RADIANS + 360) % 360;
    const polar = isPolar ? `; ${showDistance(Math.hypot(east, north), step)} at ${bearing.toFixed(1)}°` : "";
    return `${way(east, "east", "west")}, ${way(north, "north", "south")}${polar}`;
  },
};

// Mercator's, in which a heading is drawn true. `meridian` keeps a track whole across 180°.
const earthMap = {
  meridian: 0,

  toPlane([longitude, latitude]) {
    const east = this.meridian + ((((longitude - this.meridian) % 360) + 540) % 360) - 180;
    return [EARTH_RADIUS * RADIANS * east, EARTH_RADIUS * Math.asinh(Math.tan(RADIANS * Math.min(Math.max(latitude, -89.9), 89.9)))];
  },
  fromPlane: ([x, y]) => [x / EARTH_RADIUS / RADIANS, Math.atan(Math.sinh(y / EARTH_RADIUS)) / RADIANS],
  metresAt: ([, y]) => 1 / Math.cosh(y / EARTH_RADIUS),
  step: (least) => Math.min(roundStep(least), 30),

  showLine(value, step, axis) {
    const degrees = axis ? value : (((value % 360) + 540) % 360) - 180;
    return `${showNumber(Math.abs(degrees), step)}° ${["EW", "NS"][axis][Number(degrees < 0)]}`;
  },
  showPoint([longitude, latitude]) {
    return `${this.showLine(latitude, 1e-5, 1)}, ${this.showLine(longitude, 1e-5, 0)}`;
  },
};
