// The service itself: what is wrong, its sources and notifiers, and what they lost or refused.

const number = (count) => count.toLocaleString("en");

function conditionOf(problem, fine) {
  return [
    problem ? stateBadge("failing") : stateBadge("steady", fine),
    problem && element("small", { class: "problem" }, problem),
  ];
}

function notifierCondition({ problem, refused, in_use }) {
  if (!in_use) return stateBadge("silent", "not in the config");
  return !problem && refused ? stateBadge("warning", "refuses some") : conditionOf(problem, "fine");
}

const withDetail = (text, detail) => [text, detail && element("small", {}, detail)];

// By the API's name for each list: its title, its headings, and a row's cells.
const SERVICE_TABLES = {
  sources: [
    "Sources",
    ["Source", "State", "Rejected", "Gaps", "Lost", "Held"],
    (s) => [
      s.name,
      conditionOf(s.problem, "fine"),
      ...[s.rejected, s.gaps, s.lost, s.held].map(number),
    ],
  ],
  notifiers: [
    "Notifiers",
    ["Notifier", "State", "Sent", "Waiting", "Refused", "Dropped"],
    (n) => [
      n.name,
      notifierCondition(n),
      number(n.sent),
      withDetail(number(n.waiting), n.oldest_queued_at && `since ${minuteOf(n.oldest_queued_at)}`),
      ...[n.refused, n.dropped].map(number),
    ],
  ],
  refused: [
    "Refused notifications",
    ["When", "Notification", "Notifier"],
    (r) => [minuteOf(r.refused_at), withDetail(r.event.text, r.reason), r.notifier],
  ],
  gaps: [
    "Latest gaps",
    ["When", "Cause", "Rows lost"],
    (g) => [
      minuteOf(g.found_at),
      withDetail(g.reason, g.source),
      g.size === null ? "unknown" : number(g.size),
    ],
  ],
  rejections: [
    "Latest rejections",
    ["When", "Reason", "Rows"],
    (r) => [
      minuteOf(r.rejected_at),
      withDetail(r.reason, [r.stream ?? r.source, r.message].filter(Boolean).join(" · ")),
      number(r.count),
    ],
  ],
};

function serviceView(app) {
  const post = (action) => () => app.source.refused(action);
  const forRefused = element(
    "div",
    { class: "more actions" },
    confirmedButton(app, "Send", "Queue them all again?", post("resend"), "Send again"),
    confirmedButton(app, "Discard", "They will never be sent.", post("discard")),
  );
  const parts = Object.entries(SERVICE_TABLES).map(([name, [title, headings, cells]]) => {
    const body = element("div", { class: "scroll", tabindex: 0, "aria-label": title });
    const card = element(
      "section",
      { class: `card records ${name}`, hidden: true },
      element("h2", {}, title),
      body,
      name === "refused" && forRefused,
    );
    let drawn = null;
    const show = (service) => {
      const text = JSON.stringify(service[name]);
      if (text !== drawn) fill(body, table(headings, service[name].map(cells)));
      [drawn, card.hidden] = [text, !service[name].length];
    };
    return { card, show };
  });
  const troubles = element("ul", { class: "alerts" });
  const trouble = (text) =>
    element("li", { class: "alert problem" }, icon("failing"), element("div", {}, text));
  const showTroubles = liveList(troubles, (text) => text, trouble);
  const summary = element("section", { class: "card", hidden: true }, troubles);
  const verdict = element("span");
  return {
    title: "Service",
    nodes: [
      element("div", { class: "heading" }, element("h1", {}, "Service"), verdict),
      summary,
      parts.map(({ card }) => card),
    ],
    async update() {
      const service = await app.source.service();
      const { length } = service.troubles;
      const label = length ? counted(length, "trouble") : "nothing is failing";
      fill(verdict, stateBadge(length ? "failing" : "steady", label));
      showTroubles(service.troubles);
      summary.hidden = !length;
      for (const { show } of parts) show(service);
    },
  };
}
