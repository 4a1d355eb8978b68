// One stream: its baseline, chart, regimes and alerts.

const ALERTS_A_STREAM = 10;

function baselineList(sentences) {
  return sentences.flatMap((sentence) => {
    const [, subject = "", text] = sentence.match(/^(?:(.*?): )?(.*)$/s);
    return [element("dt", {}, capitalised(subject)), element("dd", {}, text)];
  });
}

function streamControls(app, { name, mutedUntil }) {
  const act = (action, more) => app.source.control(action, name, more);
  const muting = () => {
    const time = element("input", { "aria-label": "For how long", value: "2h", size: 6 });
    const fields = [element("span", {}, "Send no new alerts for"), time];
    return { fields, verb: "Mute", save: () => act("mute", { for: time.value }) };
  };
  const remove = async () => {
    await act("remove");
    location.hash = linkTo({ view: "streams" });
  };
  return element(
    "div",
    { class: "actions" },
    mutedUntil
      ? confirmedButton(app, "Unmute", "Send its alerts again?", () => act("unmute"))
      : formButton(app, "Mute", muting),
    confirmedButton(app, "Reset", "Forget all that it has learned?", () => act("reset")),
    confirmedButton(app, "Remove", "Delete all of it but its alerts?", remove),
  );
}

function chartFootnote({ kept, thinned, alerts }, chosen, isLive) {
  const closer = isLive ? "; zoom in for every observation" : ", with more detail at alerts";
  return [
    chosen && !chosen.window && "This alert is older than the observations that are kept.",
    alerts.length &&
      "An alert runs from its start to its detection, where a statistic crossed its threshold.",
    kept && `The latest ${counted(kept, "observation")} are kept.`,
    thinned && `Lines are thinned to the highs and lows of each stretch${closer}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function streamView(app, route) {
  const { source } = app;
  const [name, chosenId] = [route.get("stream"), route.get("alert")];
  let content = null;
  let drawn = null;

  const chart = streamChart(source, () => content.thinned && app.refresh());
  const card = (...children) => element("section", { class: "card", hidden: true }, ...children);
  const alertList = () => {
    const node = element("ul", { class: "alerts" });
    return {
      node,
      show: liveList(
        node,
        (alert) => alert.id,
        (alert) => alertItem(alert, app),
      ),
    };
  };
  const [featured, others] = [alertList(), alertList()];
  const badge = element("span");
  const facts = element("p", { class: "muted" });
  const controls = element("div", { class: "last" });
  const showControls = liveList(
    controls,
    ({ name }) => name,
    (stream) => streamControls(app, stream),
  );
  const footnote = element("small", { class: "footnote" });
  const allAlerts = element("a", { href: linkTo({ view: "alerts", stream: name }) });
  const more = element("div", { class: "more" }, allAlerts);
  const preparation = element("dl", { class: "preparation" });
  const regimes = element("div", {
    class: "scroll",
    tabindex: 0,
    role: "group",
    "aria-label": "Regimes",
  });
  const cards = {
    empty: card(),
    featured: card(featured.node),
    chart: card(chart.nodes, footnote),
    alerts: card(element("h2", {}, "Alerts"), others.node, more),
    preparation: card(element("h2", {}, "Baseline"), preparation),
    regimes: card(element("h2", {}, "Regimes of what is watched"), regimes),
  };

  function describe({ summary }) {
    const last = summary.time && `last value ${summary.reading} (${summary.time})`;
    const parts = [counted(summary.observations, "observation"), last];
    const { mutedUntil, isStream } = summary;
    showControls(source.isLive && isStream ? [{ name, mutedUntil }] : []);
    fill(badge, stateBadge(summary.state)).title = STATES[summary.state];
    fill(facts, unbroken(parts.filter(Boolean).join(" · ")), problemNote(summary));
  }

  return {
    title: name,
    nodes: [
      element("div", { class: "heading" }, element("h1", {}, name), badge, controls, facts),
      cards.empty,
      cards.featured,
      cards.preparation,
      cards.chart,
      cards.regimes,
      cards.alerts,
    ],
    close: chart.close,
    async update() {
      loadPlotly(source).catch(() => {}); // starts early; drawing reports a failure
      content = await source.stream(name, chosenId, chart.zoom());
      const text = JSON.stringify(content);
      if (text === drawn) return;
      const note = content
        ? ["No data yet", "The chart appears with the first observation."]
        : ["No such stream", "It may have been renamed or removed. The others are under Streams."];
      fill(cards.empty, emptyNote(...note)).hidden = Boolean(content?.figure);
      if (!content) return;

      const { alerts, figure } = content;
      const chosen = alerts.find((alert) => alert.id === chosenId);
      const lead = chosen ?? alerts.find((alert) => alert.status !== "retracted");
      describe(content);
      featured.show(lead ? [{ ...lead, isChosen: lead === chosen }] : []);
      others.show(alerts.filter((alert) => alert !== lead).slice(0, ALERTS_A_STREAM));
      fill(cards.alerts.firstChild, lead ? "Other alerts" : "Alerts");
      fill(allAlerts, "All alerts of this stream");
      more.hidden = alerts.length <= ALERTS_A_STREAM;
      fill(preparation, baselineList(content.preparation));
      fill(regimes, table(["From", "To", "Count", "Level", "σ"], content.regimes));
      fill(footnote, chartFootnote(content, chosen, source.isLive));
      cards.featured.hidden = !lead;
      cards.chart.hidden = !figure;
      cards.alerts.hidden = !others.node.firstChild;
      cards.preparation.hidden = !content.preparation.length;
      cards.regimes.hidden = !content.regimes.length;

      const goesToAlert = drawn === null && chosen?.window;
      if (figure) await chart.show(content, goesToAlert || chart.zoom());
      drawn = text;
      if (goesToAlert && content.thinned) await this.update();
    },
  };
}
