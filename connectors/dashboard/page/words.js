// Numbers, lengths of time and moments, as text.

const DAY = 86400;
let zone = "UTC";
const formats = new Map();

// With the digits that tell apart two numbers that are `step` apart.
function showNumber(value, step) {
  if (value === null || !Number.isFinite(value)) return "missing";
  const size = Math.abs(value), place = Math.floor(Math.log10(step > 0 ? step : size * 1e-9 || 1) + 1e-9);
  const digits = Math.min(Math.max(Math.floor(Math.log10(size)) - place + 1, 1), 16);
  if (size >= 1e15 || (size > 0 && size < 1e-5 && place < -6)) return value.toPrecision(digits).replace(/\.?0+e/, "e");
  const decimals = Math.min(Math.max(-place, 0), 20);
  const text = value.toLocaleString("en-US", { maximumFractionDigits: decimals });
  return text === "-0" ? "0" : text;
}

const showCount = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 || noun.endsWith("s") ? "" : "s"}`;

function showAge(seconds) {
  if (seconds === null) return "";
  const units = [[365 * DAY, "y"], [DAY, "d"], [3600, "h"], [60, "min"]];
  const [size, name] = units.find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${name}`;
}

const showDistance = (metres, step) =>
  step >= 100 ? `${showNumber(metres / 1000, step / 1000)} km` : `${showNumber(metres, step)} m`;

// 1, 2 or 5 times a power of ten, and at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => power * factor >= least) ?? 10);
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step), count = Math.min(Math.floor(high / step) - first + 1, 200);
  return Array.from({ length: count || 0 }, (_, n) => (first + n) * step);
}

function isZone(name) {
  try {
    return Boolean(name && new Intl.DateTimeFormat("en", { timeZone: name }));
  } catch {
    return false;
  }
}

// A smaller time counts from some start of its own.
const isDate = (time) => time >= 1e8 && time < 2e11;

function clockAt(time) {
  if (!formats.has(zone)) {
    const two = Object.fromEntries(["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"]));
    formats.set(zone, new Intl.DateTimeFormat("en", { timeZone: zone, hourCycle: "h23", year: "numeric", fractionalSecondDigits: 3, ...two }));
  }
  const moment = new Date(Math.min(Math.max(Math.round(time * 1000), -6e13), 2e14));
  const p = Object.fromEntries(formats.get(zone).formatToParts(moment).map(({ type, value }) => [type, value]));
  return { date: `${p.year}-${p.month}-${p.day}`, minute: `${p.hour}:${p.minute}`, second: p.second, fraction: p.fractionalSecond };
}

// A reading's place: its time, or without one its number.
function showMoment(time, index, exact = false) {
  if (time === null) return index === undefined ? "" : `reading ${showNumber(index, 1)}`;
  if (!isDate(time)) return `time ${showNumber(time, 0.001)} s`;
  const { date, minute, second, fraction } = clockAt(time);
  return `${date} ${minute}:${second}${exact && fraction !== "000" ? `.${fraction}` : ""}`;
}

const showWithZone = (time, index, exact) => showMoment(time, index, exact) + (time !== null && isDate(time) ? ` ${zone}` : "");
