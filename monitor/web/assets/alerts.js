// Alerts as sentences, and the view that lists them.

const alertLink = (alert) => linkTo({ stream: alert.stream, alert: alert.id });

function alertItem(alert, app, { withStream = false } = {}) {
  const { status, acknowledgement: seen } = alert;
  const title = withStream ? `${alert.stream}: ${alert.what}` : capitalised(alert.what);
  const circumstances = `Detected ${alert.detected}; ${alert.start}. ${capitalised(alert.verdict)}.`;
  const open = ({ currentTarget: button }) => {
    const form = noteForm(alert, app, () => {
      form.replaceWith(button);
      button.focus();
    });
    button.replaceWith(form);
    form.querySelector("input").focus();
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
      element("small", {}, unbroken(circumstances)),
    ),
    seen && element("small", { class: "seen" }, acknowledged(seen)),
    !seen && app.source.isLive && element("button", { click: open }, "Acknowledge"),
  );
}

function acknowledged({ at, note }) {
  return `✓ Acknowledged ${at.slice(0, 16).replace("T", " ")} UTC${note ? `: ${note}` : ""}`;
}

function noteForm(alert, app, close) {
  const note = element("input", {
    "aria-label": "Note",
    placeholder: "Note (optional)",
    maxlength: 2000,
  });
  const problem = element("small", { class: "problem", role: "alert", hidden: true });
  const submit = async (event) => {
    event.preventDefault();
    try {
      await app.source.acknowledge(alert.id, note.value);
      close();
      app.refresh();
    } catch (error) {
      fill(problem, `Not saved. ${error.message}`).hidden = false;
    }
  };
  return element(
    "form",
    { submit, keydown: (event) => event.key === "Escape" && close() },
    note,
    element("button", {}, "Save"),
    element("button", { type: "button", click: close }, "Cancel"),
    problem,
  );
}

function alertsView(app, route) {
  const names = ["stream", "detector", "status", "acknowledged"];
  const filter = Object.fromEntries(names.map((name) => [name, route.get(name) ?? ""]));
  let offset = 0;

  function menu(name, everything) {
    const change = () => {
      [filter[name], offset] = [node.value, 0];
      history.replaceState(null, "", linkTo({ view: "alerts", ...filter }));
      app.refresh();
    };
    const node = element("select", { "aria-label": capitalised(name), change });
    const option = ([value, label]) => element("option", { value }, label);
    const list = liveList(node, ([value]) => value, option);
    const offer = (values, labels = values) => {
      const chosen = filter[name];
      const unlisted = chosen && !values.includes(chosen) ? [[chosen, chosen]] : [];
      list([["", everything], ...values.map((value, i) => [value, labels[i]]), ...unlisted]);
      if (node.value !== chosen) node.value = chosen;
    };
    return { node, offer };
  }

  const streams = menu("stream", "All streams");
  const detectors = menu("detector", "All detectors");
  const statuses = menu("status", "Any status");
  const seen = menu("acknowledged", "Acknowledged or not");
  statuses.offer(["confirmed", "provisional", "retracted"]);
  seen.offer(["false", "true"], ["Not acknowledged", "Acknowledged"]);

  const turn = (pages) => () => {
    offset += pages * ALERTS_A_PAGE;
    app.refresh();
    scrollTo(0, 0);
  };
  const newer = element("button", { click: turn(-1) }, "Newer");
  const older = element("button", { click: turn(1) }, "Older");
  const position = element("span", { class: "muted" });
  const pager = element(
    "div",
    { class: "more", hidden: true },
    position,
    element("span", {}, newer, older),
  );
  const download = element("a", { class: "button last", download: "alerts.csv" }, "Export CSV");
  const menus = [streams, detectors, statuses, seen].map(({ node }) => node);
  const controls = element("div", { class: "controls", hidden: true }, menus, download);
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
      element("div", { class: "heading" }, element("h1", {}, "Alerts"), tally),
      controls,
      element("section", { class: "card" }, list, empty, pager),
    ],
    async update() {
      const page = await app.source.alerts(filter, offset);
      if (offset && !page.alerts.length) {
        offset = 0;
        return this.update();
      }
      const isFiltered = Object.values(filter).some(Boolean);
      streams.offer(page.streams);
      detectors.offer(page.detectors);
      show(page.alerts);
      controls.hidden = !page.total && !isFiltered;
      download.href = app.source.csv(filter);
      fill(tally, page.total && `${page.total.toLocaleString("en")}, newest first`);
      fill(position, `${offset + 1}–${offset + page.alerts.length} of ${page.total}`);
      newer.hidden = !offset;
      older.hidden = offset + ALERTS_A_PAGE >= page.total;
      pager.hidden = newer.hidden && older.hidden;
      const advice = app.source.isLive
        ? "One appears here as soon as a stream changes."
        : "No stream changed.";
      const note = isFiltered
        ? ["No alert matches", "Widen the filters above."]
        : ["No alerts", advice];
      fill(empty, !page.total && emptyNote(...note));
    },
  };
}
