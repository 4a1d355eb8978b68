// Building the page. Strings only ever become text nodes, so no name or note is taken for markup.

const SVG_TAGS = new Set(["svg", "path", "polyline", "line"]);

function element(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== null && value !== false) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

function fill(node, ...children) {
  node.replaceChildren(...children.flat(2).filter(Boolean));
  return node;
}

const SHAPES = {
  failing: "M7 1a6 6 0 1 0 0 12A6 6 0 0 0 7 1M7 4v3.4M7 10v.01",
  changed: "M1 11h6V3h6",
  silent: "M4.5 2.5v9M9.5 2.5v9",
  stale: "M1.5 7h8M11.5 3v8",
  warning: "M7 1.5 13 12H1zM7 6v2.5",
  learning: "M2 7h.01M7 7h.01M12 7h.01",
  steady: "M1.5 7h11",
  up: "M7 2.5 12.5 11.5h-11z",
  down: "M7 11.5 12.5 2.5h-11z",
  retracted: "M3 3l8 8M11 3l-8 8",
};

function icon(shape, solid = false) {
  const box = { class: solid ? "icon solid" : "icon", viewBox: "0 0 14 14", "aria-hidden": true };
  return element("svg", box, element("path", { d: SHAPES[shape] }));
}

function stateBadge(state, label = state) {
  return element("span", { class: `state ${state}` }, icon(state), label);
}

function emptyNote(title, advice) {
  return element("p", { class: "empty" }, element("strong", {}, title), advice);
}

function table(headings, rows) {
  const row = (tag) => (cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, cell)),
    );
  const head = element("thead", {}, row("th")(headings));
  return element("table", {}, head, element("tbody", {}, rows.map(row("td"))));
}

// The first and last moment of a day such as 2024-03-01, in UTC; null for any other text.
function periodOf(day) {
  const start = /^\d{4}-\d\d-\d\d$/.test(day) ? Date.parse(day) : NaN;
  return Number.isNaN(start) ? null : [start, start + 864e5 - 1];
}

// Keeps a date, a p-value, and "before → after", each on one line.
function unbroken(text) {
  const parts = text.split(/(\(?\d{4}-[\dQ-]+\)?|\(p . [\d.]+\)|\S+ → \S+)/);
  return parts.map((part, i) => (i % 2 ? element("span", { class: "unbroken" }, part) : part));
}

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const minuteOf = (instant) => `${instant.slice(0, 16).replace("T", " ")} UTC`;
const query = (fields) => new URLSearchParams(Object.entries(fields).filter(([, value]) => value));
const linkTo = (fields) => `#${query(fields)}`;

// Returns a function that shows a list of items in `parent`. It redraws only the items that
// changed, so that an update costs little and leaves the focus and a half-typed note alone.
function liveList(parent, keyOf, draw) {
  let drawn = new Map();
  return (items) => {
    const focused = document.activeElement;
    let heir = null;
    const next = new Map();
    for (const item of items) {
      const [key, text] = [keyOf(item), JSON.stringify(item)];
      const old = drawn.get(key);
      const isKept = old && (old.text === text || old.node.querySelector("form"));
      next.set(key, isKept ? old : { text, node: draw(item) });
      if (old?.node.contains(focused)) {
        const stops = (node) => [...node.querySelectorAll("a, button, input")];
        const fresh = stops(next.get(key).node);
        heir = fresh[stops(old.node).indexOf(focused)] ?? fresh[0];
      }
    }
    for (const [key, { node }] of drawn) if (next.get(key)?.node !== node) node.remove();
    let place = parent.firstChild;
    for (const { node } of next.values()) {
      if (node === place) place = place.nextSibling;
      else parent.insertBefore(node, place);
    }
    drawn = next;
    if (heir && heir !== document.activeElement) heir.focus({ preventScroll: true });
  };
}
