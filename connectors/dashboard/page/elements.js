// Names come from the feed, so they only ever reach the page as text nodes and through fillText.

const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const oneColumn = matchMedia("(max-width: 900px) and (min-height: 481px), (max-width: 600px)");

function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Leaving equal text alone keeps a selection, and spares a screen reader.
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function showBadge(node, text, kind = text) {
  write(node, text);
  node.className = text ? `badge ${kind}` : "";
}

function showFacts(list, facts) {
  const texts = Object.entries(facts).filter(([, text]) => text).flat();
  if (list.children.length !== texts.length) list.replaceChildren(...texts.map((_, n) => element(n % 2 ? "dd" : "dt")));
  texts.forEach((text, n) => write(list.children[n], text));
}

// Points for a polyline that fills a box.
function outline(values, left, top, width, height) {
  const low = Math.min(...values), span = Math.max(...values) - low;
  const y = (value) => top + height * (span ? 1 - (value - low) / span : 0.5);
  return values.map((value, n) => `${(left + (width * n) / (values.length - 1 || 1)).toFixed(1)},${y(value).toFixed(1)}`).join(" ");
}

function tell(message) {
  write(byId("notice"), message);
  byId("notice").hidden = false;
  clearTimeout(tell.timer);
  tell.timer = setTimeout(() => (byId("notice").hidden = true), 6000);
}

// A browser may forbid storage.
function remembered(storage, name, value) {
  try {
    if (value !== undefined) window[storage].setItem(name, value);
    return window[storage].getItem(name);
  } catch {
    return value ?? null;
  }
}
