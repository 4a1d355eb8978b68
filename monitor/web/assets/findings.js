// What segment or test found: a list of the streams, and each one's chart and tables.

function findingsSource(report) {
  return {
    isLive: false,
    findings: report.findings,
    onlyStream: report.findings.length === 1 ? report.findings[0].name : null,
    health: async () => ({ status: "report" }),
    plotly: () => unpackedScript(report.plotly),
  };
}

function tableCard({ title, headings, rows }) {
  const box = { class: "scroll", tabindex: 0, role: "group", "aria-label": title };
  return element(
    "section",
    { class: "card findings" },
    element("h2", {}, title),
    element("div", box, table(headings, rows)),
  );
}

// A test's own figure, whose panels need not run over time.
function ownChart(source) {
  const plot = element("div", { class: "plot", role: "img" });
  const theme = matchMedia("(prefers-color-scheme: dark)");
  return {
    nodes: plot,
    async show({ figure, summary }) {
      await loadPlotly(source);
      plot.ariaLabel = `Chart of ${summary.name}. The result is listed below.`;
      plot.style.height = `${figure.layout.height}px`;
      const config = { displayModeBar: false, responsive: true, showTips: false };
      theme.onchange = () => Plotly.react(plot, { ...themed(figure), config });
      await theme.onchange();
    },
    close() {
      theme.onchange = null;
      if (plot.on) Plotly.purge(plot);
    },
  };
}

function findingsView({ source }, route) {
  const finding = source.findings.find(({ name }) => name === route.get("stream"));
  const title = finding?.name ?? "Streams";
  const facts = element("p", { class: "muted" }, finding?.headline);
  const heading = element("div", { class: "heading" }, element("h1", {}, title), facts);
  if (!finding) {
    const rows = source.findings.map(({ name, headline }) => [
      element("a", { href: linkTo({ stream: name }) }, name),
      headline,
    ]);
    const list = tableCard({ title: "Findings", headings: ["Stream", "Found"], rows });
    return { title, nodes: [heading, list], update: async () => {} };
  }
  const card = element("section", { class: "card" });
  let chart = null;
  return {
    title,
    nodes: [heading, card, finding.tables.map(tableCard)],
    close: () => chart?.close(),
    async update() {
      const content = await unpack(finding.chart).json();
      chart = content.extent ? streamChart(source, () => {}) : ownChart(source);
      fill(card, chart.nodes);
      await chart.show({ ...content, summary: finding }, null);
    },
  };
}
