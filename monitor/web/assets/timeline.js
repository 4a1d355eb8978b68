// The alerts of all streams on one time axis, so that what moved together shows.

const ALERTS_ON_A_TIMELINE = 1000;
const STREAMS_ON_A_TIMELINE = 100;
const TICKS = 6;
const [MINUTE, HOUR, DAY] = [6e4, 36e5, 864e5];
const CLOCK_STEPS = [1e3, 5e3, 15e3, ...[1, 5, 15].map((n) => n * MINUTE)].concat(
  [1, 3, 6, 12].map((n) => n * HOUR),
  [1, 2, 7, 14].map((n) => n * DAY),
);

// The smallest of 1, 2, 5, 10, 20 and so on that is at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return [1, 2, 5, 10].map((n) => n * power).find((step) => step >= least);
}

function multiples(step, start, end) {
  const first = Math.ceil(start / step);
  const length = Math.max(Math.floor(end / step) - first + 1, 0);
  return Array.from({ length }, (_, i) => (first + i) * step);
}

// Round places between the ends, each with its label.
function timeTicks(start, end, hasDates, count) {
  const least = (end - start) / count;
  if (!hasDates) {
    return multiples(roundStep(least), start, end).map((at) => [at, at.toLocaleString("en")]);
  }
  const cut = (at, from, to) => [at, new Date(at).toISOString().slice(from, to).replace("T", " ")];
  const step = CLOCK_STEPS.find((step) => step >= least);
  if (step) {
    const part = step >= DAY ? [0, 10] : step >= MINUTE ? [5, 16] : [11, 19];
    return multiples(step, start, end).map((at) => cut(at, ...part));
  }
  const month = (at) => 12 * new Date(at).getUTCFullYear() + new Date(at).getUTCMonth();
  const months = least / (30.4 * DAY);
  const stride = [1, 3, 6].find((n) => n >= months) ?? 12 * roundStep(months / 12);
  return multiples(stride, month(start) + 1, month(end)).map((n) =>
    cut(new Date(0).setUTCFullYear(0, n, 1), 0, stride < 12 ? 7 : 4),
  );
}

function timelineChart(alerts, { since, until }) {
  const { hasDates } = alerts[0];
  const ends = alerts.flatMap((alert) => alert.span);
  const first = periodOf(since)?.[0] ?? Math.min(...ends);
  const last = periodOf(until)?.[1] ?? Math.max(...ends);
  const room = (last - first) * 0.02 || (hasDates ? HOUR : 5);
  const [start, end] = [first - room, last + room];
  const share = (place) => (100 * (Math.min(Math.max(place, start), end) - start)) / (end - start);
  const ticks = timeTicks(start, end, hasDates, innerWidth < 700 ? TICKS / 3 : TICKS);
  const placed = (tag, attributes, place, ...children) =>
    element(tag, { ...attributes, style: `left:${share(place)}%` }, ...children);

  const marks = (alert) => {
    const { status, span, importance } = alert;
    const text = `${alert.stream}: ${alert.what}, ${status}. ${alert.change}. ${alert.detected}`;
    const kind = `${status} importance-${importance}${alert.acknowledgement ? " known" : ""}`;
    const bar = placed("i", { class: `span ${kind}` }, span[0]);
    bar.style.width = `${share(span[1]) - share(span[0])}%`;
    const link = { class: `mark ${kind}`, href: alertLink(alert), title: text, "aria-label": text };
    const shape = icon(status === "retracted" ? status : alert.direction, status === "confirmed");
    return [bar, placed("a", link, alert.place, shape)];
  };
  // The alerts come by importance, so the streams do too.
  const byStream = new Map(alerts.map((alert) => [alert.stream, []]));
  for (const alert of alerts) byStream.get(alert.stream).push(alert);
  const lanes = [...byStream].slice(0, STREAMS_ON_A_TIMELINE).map(([name, own]) => [
    element("a", { class: "lane-name", href: linkTo({ stream: name }), title: name }, name),
    element(
      "div",
      { class: "lane" },
      ticks.map(([at]) => placed("i", { class: "tick" }, at)),
      own.sort((a, b) => a.place - b.place).flatMap(marks),
    ),
  ]);
  const hasRoom = ([at]) => (100 - share(at)) * innerWidth > 5000;
  const labels = ticks.filter(hasRoom).map(([at, label]) => placed("small", {}, at, label));
  const scale = element("div", { class: "scale" }, labels);
  const node = element("div", { class: "timeline" }, element("div"), scale, lanes);
  return { node, streamsLeftOut: byStream.size - lanes.length };
}

function timelineView(app, route) {
  const filters = alertFilters("timeline", route, app.refresh);
  const controls = element("div", { class: "controls", hidden: true }, filters.nodes);
  const card = element("section", { class: "card" });
  let drawn = null;
  return {
    title: "Timeline",
    nodes: [element("div", { class: "heading" }, element("h1", {}, "Timeline")), controls, card],
    async update() {
      const only = filters.fields();
      const how = { limit: ALERTS_ON_A_TIMELINE, order: "importance" };
      const page = await app.source.alerts(only, how);
      const text = JSON.stringify([only, page]);
      if (text === drawn) return;
      drawn = text;
      filters.offer(page);
      controls.hidden = !page.total && !filters.isActive();
      const wanted = page.alerts.filter((alert) => only.status || alert.status !== "retracted");
      const dated = wanted.filter((alert) => alert.hasDates);
      const shown = dated.length ? dated : wanted;
      if (!shown.length) return void fill(card, filters.emptyNote(app.source.isLive));
      const { node, streamsLeftOut } = timelineChart(shown, only);
      const notes = [
        "A line runs from an alert's start to its detection, or to an episode's end.",
        "A larger mark is rarer, a hollow one provisional, and a grey one acknowledged.",
        dated.length && "Times are in UTC.",
        page.total > page.alerts.length &&
          `These are the ${page.alerts.length} most important of ${page.total} alerts.`,
        streamsLeftOut && `${counted(streamsLeftOut, "stream")} with lesser alerts are left out.`,
        shown.length < wanted.length && "Streams without dates are left out.",
      ];
      fill(card, node, element("small", { class: "footnote" }, notes.filter(Boolean).join(" ")));
    },
  };
}
