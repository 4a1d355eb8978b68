// Every stream on one page, with what needs attention first.

const STATES = {
  failing: "Its source or its detectors gave an error, or most of its rows are rejected",
  changed: "An alert is open, was confirmed lately, or has not been acknowledged",
  silent: "No observation for much longer than usual",
  stale: "Its last observation is dated long ago",
  warning: "A detector is near its threshold",
  learning: "Too few observations so far",
  steady: "Nothing unusual",
};

const ascending = (a, b) => (a > b) - (a < b);
const urgency = (summary) => Object.keys(STATES).indexOf(summary.state);
const collator = new Intl.Collator(undefined, { numeric: true });
const byName = (a, b) => collator.compare(a.name, b.name);
const byAlert = (a, b) => ascending(a.alert?.place ?? -Infinity, b.alert?.place ?? -Infinity);
const byValue = (a, b) => ascending(a.value ?? -Infinity, b.value ?? -Infinity);
const weight = (summary) => summary.importance || (summary.alert?.importance ?? 0) / 10;
const byState = (a, b) =>
  urgency(a) - urgency(b) || (a.state === "changed" ? weight(b) - weight(a) || byAlert(b, a) : 0);

const COLUMNS = [
  { kind: "name", label: "Stream", compare: byName, first: 1 },
  { kind: "condition", label: "State", compare: byState, first: 1 },
  { kind: "trend", label: "Recent values" },
  { kind: "value", label: "Last value", compare: byValue, first: -1 },
  { kind: "latest", label: "Last alert", compare: byAlert, first: -1 },
];

// Kept here, so that they are as they were on coming back from a stream.
const overviewChoices = { search: "", state: null, column: COLUMNS[1], direction: 1 };

function sparkline({ points, mark }) {
  const box = { viewBox: "0 0 200 100", preserveAspectRatio: "none" };
  return element(
    "svg",
    { class: "sparkline", role: "img", "aria-label": "Recent values", ...box },
    element("polyline", { points }),
    mark !== null && element("line", { x1: mark, x2: mark, y1: -8, y2: 108 }),
  );
}

function problemNote({ state, problem, mutedUntil }) {
  return [
    problem && element("small", { class: state === "failing" ? "problem" : null }, problem),
    mutedUntil && element("small", {}, `muted until ${minuteOf(mutedUntil)}`),
  ];
}

function streamRow(summary) {
  const { name, state, alert, unacknowledged } = summary;
  const list = linkTo({ view: "alerts", stream: name, status: "confirmed", acknowledged: "false" });
  const unseen = unacknowledged && element("a", { href: list }, `${unacknowledged} to see`);
  const cell = (kind, ...children) => element("div", { class: kind, role: "cell" }, ...children);
  const latest = alert && [
    element(
      "a",
      { href: alertLink(alert), class: alert.status },
      `${capitalised(alert.what)}, ${alert.status}`,
    ),
    rarityTag(alert.importance),
    element("small", {}, unbroken(`${alert.detected} · ${alert.change}`)),
  ];
  return element(
    "div",
    { class: "row", role: "row" },
    cell("name", element("a", { href: linkTo({ stream: name }) }, name), problemNote(summary)),
    cell("condition", stateBadge(state), unseen && element("small", {}, unseen)),
    cell("trend", summary.sparkline && sparkline(summary.sparkline)),
    cell("value", summary.reading, element("small", {}, summary.time ?? "no data yet")),
    alert ? cell("latest", latest) : cell("latest none muted", "None"),
  );
}

function overviewView(app) {
  const choices = overviewChoices;
  let summaries = [];
  const choose = (changes) => {
    Object.assign(choices, changes);
    draw();
  };

  const headers = COLUMNS.map((column) => {
    const click = () =>
      choose({ column, direction: choices.column === column ? -choices.direction : column.first });
    const label = column.compare ? element("button", { click }, column.label) : column.label;
    return element("div", { class: column.kind, role: "columnheader" }, label);
  });
  const chip = ({ state, count, isChosen }) => {
    const click = () => choose({ state: isChosen ? null : state });
    const button = element("button", {
      "aria-pressed": `${isChosen}`,
      title: STATES[state],
      click,
    });
    return element("span", {}, fill(button, stateBadge(state, `${count} ${state}`)));
  };

  const input = () => choose({ search: search.value });
  const label = { placeholder: "Search streams", "aria-label": "Search streams" };
  const search = element("input", { type: "search", value: choices.search, input, ...label });
  const chips = element("div", { class: "chips" });
  const controls = element("div", { class: "controls", hidden: true }, search, chips);
  const rows = element("div", { class: "rows", role: "rowgroup" });
  const head = element("div", { class: "row head", role: "row" }, headers);
  const grid = element(
    "div",
    { role: "table", "aria-label": "Streams", hidden: true },
    head,
    rows,
  );
  const tally = element("span", { class: "muted" });
  const empty = element("div");
  const showRows = liveList(rows, (summary) => summary.name, streamRow);
  const showChips = liveList(chips, ({ state }) => state, chip);

  function draw() {
    const { column, direction, state } = choices;
    const sought = choices.search.trim().toLowerCase();
    const shown = summaries
      .filter(
        (each) => each.name.toLowerCase().includes(sought) && (!state || each.state === state),
      )
      .sort((a, b) => direction * column.compare(a, b) || byName(a, b));
    showRows(shown);
    const count = (name) => summaries.filter((summary) => summary.state === name).length;
    showChips(
      Object.keys(STATES)
        .map((name) => ({ state: name, count: count(name), isChosen: name === state }))
        .filter((each) => each.count || each.isChosen),
    );
    headers.forEach((header, i) => {
      header.ariaSort = COLUMNS[i] !== column ? null : direction > 0 ? "ascending" : "descending";
    });
    controls.hidden = !summaries.length;
    grid.hidden = !shown.length;
    const all = summaries.length.toLocaleString("en");
    fill(
      tally,
      summaries.length && (shown.length < summaries.length ? `${shown.length} of ${all}` : all),
    );
    const note = summaries.length
      ? ["No stream matches", "Change the search, or the state chosen above."]
      : ["No data yet", "A stream appears here with its first observation."];
    fill(empty, !shown.length && emptyNote(...note));
  }

  return {
    title: "Streams",
    nodes: [
      element("div", { class: "heading" }, element("h1", {}, "Streams"), tally),
      controls,
      element("section", { class: "card" }, grid, empty),
    ],
    async update() {
      summaries = await app.source.summaries();
      draw();
    },
  };
}
