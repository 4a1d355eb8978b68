// Alerts as sentences, and the view that lists them.

const RARITIES = { 2: "notable", 3: "rare", 4: "extreme" };

const alertLink = (alert) => linkTo({ stream: alert.stream, alert: alert.id });
const rarityTag = (importance) =>
  RARITIES[importance] && element("span", { class: "tag" }, RARITIES[importance]);

function alertItem(alert, app, { withStream = false } = {}) {
  const { status, acknowledgement: seen } = alert;
  const title = withStream ? `${alert.stream}: ${alert.what}` : capitalised(alert.what);
  const circumstances = `Detected ${alert.detected}; ${alert.start}. ${capitalised(alert.verdict)}.`;
  const form = () => {
    const note = noteField();
    return { fields: note, verb: "Save", save: () => app.source.acknowledge(alert.id, note.value) };
  };
  return element(
    "li",
    { class: `alert ${status}${alert.isChosen ? " chosen" : ""}` },
    icon(status === "retracted" ? status : alert.direction, status === "confirmed"),
    element(
      "div",
      {},
      element("a", { href: alertLink(alert) }, title),
      unbroken(` — ${alert.change}`),
      rarityTag(alert.importance),
      element("small", {}, unbroken(circumstances)),
    ),
    seen && element("small", { class: "seen" }, acknowledged(seen)),
    !seen && app.source.isLive && formButton(app, "Acknowledge", form),
  );
}

function acknowledged({ at, note }) {
  return `✓ Acknowledged ${minuteOf(at)}${note ? `: ${note}` : ""}`;
}

function alertsView(app, route) {
  let offset = 0;
  let page = null;
  const restart = () => {
    offset = 0;
    app.refresh();
  };
  const filters = alertFilters("alerts", route, restart, ["order"]);
  const order = filters.menu("order", "Newest first", ["importance"], ["Most important first"]);

  // It covers what was on show when it was opened, and nothing that has come since.
  const formForAll = () => {
    const [note, { updated, unacknowledged }, only] = [noteField(), page, filters.fields()];
    return {
      fields: note,
      verb: `Acknowledge ${counted(unacknowledged, "alert")}`,
      save: () => app.source.acknowledgeAll(only, note.value, updated),
    };
  };
  const turn = (pages) => () => {
    offset += pages * ALERTS_A_PAGE;
    app.refresh();
    scrollTo(0, 0);
  };
  const previous = element("button", { click: turn(-1) }, "Previous");
  const next = element("button", { click: turn(1) }, "Next");
  const position = element("span", { class: "muted" });
  const pager = element(
    "div",
    { class: "more", hidden: true },
    position,
    element("span", {}, previous, next),
  );
  const download = element("a", { class: "button", download: "alerts.csv" }, "Export CSV");
  const markAll = formButton(app, "Mark all as seen", formForAll);
  const actions = element("div", { class: "actions", hidden: true }, markAll, download);
  const controls = element("div", { class: "controls", hidden: true }, filters.nodes, order.node);
  const tally = element("span", { class: "muted" });
  const list = element("ul", { class: "alerts" });
  const empty = element("div");
  const show = liveList(
    list,
    (alert) => alert.id,
    (alert) => alertItem(alert, app, { withStream: true }),
  );

  return {
    title: "Alerts",
    nodes: [
      element("div", { class: "heading" }, element("h1", {}, "Alerts"), tally, actions),
      controls,
      element("section", { class: "card" }, list, empty, pager),
    ],
    async update() {
      page = await app.source.alerts(filters.fields(), { offset, order: filters.chosen.order });
      if (offset && !page.alerts.length) {
        offset = 0;
        return this.update();
      }
      filters.offer(page);
      show(page.alerts);
      actions.hidden = controls.hidden = !page.total && !filters.isActive();
      markAll.hidden = !page.unacknowledged;
      download.href = app.source.csv(filters.fields());
      fill(tally, page.total && page.total.toLocaleString("en"));
      fill(position, `${offset + 1}–${offset + page.alerts.length} of ${page.total}`);
      previous.hidden = !offset;
      next.hidden = offset + ALERTS_A_PAGE >= page.total;
      pager.hidden = previous.hidden && next.hidden;
      fill(empty, !page.total && filters.emptyNote(app.source.isLive));
    },
  };
}
