// The filters that the list of alerts and the timeline share. The address holds them.

const FILTERS = ["stream", "detector", "status", "acknowledged", "since", "until"];

function alertFilters(view, route, onChange, extra = []) {
  const names = [...FILTERS, ...extra];
  const chosen = Object.fromEntries(names.map((name) => [name, route.get(name) ?? ""]));
  const changes = (name) => (event) => {
    // A year is typed digit by digit, and is a date of the first millennium on the way.
    if (!event.target.checkValidity()) return;
    chosen[name] = event.target.value;
    history.replaceState(null, "", linkTo({ view, ...chosen }));
    onChange();
  };

  function menu(name, everything, values = [], labels = values) {
    const node = element("select", { "aria-label": capitalised(name), change: changes(name) });
    const option = ([value, label]) => element("option", { value }, label);
    const list = liveList(node, ([value]) => value, option);
    const offer = (values, labels = values) => {
      const own = chosen[name];
      const unlisted = own && !values.includes(own) ? [[own, own]] : [];
      list([["", everything], ...values.map((value, i) => [value, labels[i]]), ...unlisted]);
      if (node.value !== own) node.value = own;
    };
    offer(values, labels);
    return { node, offer };
  }

  function day(name, label) {
    const range = { min: "1000-01-01", max: "9999-12-31" };
    const input = { type: "date", value: chosen[name], change: changes(name), ...range };
    return element("label", { class: "day" }, label, element("input", input));
  }

  const streams = menu("stream", "All streams");
  const detectors = menu("detector", "All detectors");
  const seen = ["Not acknowledged", "Acknowledged"];
  return {
    chosen,
    menu,
    nodes: [
      streams.node,
      detectors.node,
      menu("status", "Any status", ["confirmed", "provisional", "retracted"]).node,
      menu("acknowledged", "Acknowledged or not", ["false", "true"], seen).node,
      day("since", "From"),
      day("until", "To"),
    ],
    fields: () => Object.fromEntries(FILTERS.map((name) => [name, chosen[name]])),
    isActive: () => FILTERS.some((name) => chosen[name]),
    offer(page) {
      streams.offer(page.streams);
      detectors.offer(page.detectors);
    },
    emptyNote(isLive) {
      if (this.isActive()) return emptyNote("No alert matches", "Widen the filters above.");
      const advice = isLive ? "One appears here as soon as a stream changes." : "No stream changed.";
      return emptyNote("No alerts", advice);
    },
  };
}
