// Where the views get their content: the server, or the report's own file.

const ALERTS_A_PAGE = 50;
// With more in view, a close-up is too narrow to add anything.
const MOST_CLOSE_UPS = 12;

function serverSource() {
  async function ask(path, options) {
    let reply;
    try {
      // fetch refuses an address with a password in it, which the page's own may have.
      const address = new URL(path, location.origin + location.pathname);
      reply = await fetch(address, { signal: AbortSignal.timeout(30000), ...options });
    } catch {
      throw new Error("The dashboard's server does not answer. What you see may be out of date.");
    }
    if (reply.ok) return reply;
    const { detail } = await reply.json().catch(() => ({}));
    throw new Error(capitalised(detail ?? `The server answered ${reply.status}.`));
  }
  const get = async (path, fields = {}) => (await ask(`page/${path}?${query(fields)}`)).json();
  const send = (method, path, body) =>
    ask(`api/${path}`, {
      method,
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });
  return {
    isLive: true,
    service: async () => (await ask("api/service")).json(),
    control: (action, name, more) => send("POST", `streams/${action}`, { streams: [name], ...more }),
    refused: (action) => send("POST", `refused/${action}`, {}),
    health: () => get("health"),
    summaries: () => get("streams"),
    stream: (name, alert, zoom) =>
      get("stream", { name, alert, start: zoom && `${zoom[0]}`, end: zoom && `${zoom[1]}` }),
    alerts: (filter, how) => get("alerts", { ...filter, limit: ALERTS_A_PAGE, ...how }),
    csv: (filter) => `api/alerts.csv?${query(filter)}`,
    plotly: async () => "page/plotly.js",
    acknowledge: (id, note) =>
      send("PUT", `alerts/${encodeURIComponent(id)}/acknowledgement`, { note }),
    acknowledgeAll: (filter, note, updated_before) =>
      send("POST", `alerts/acknowledge?${query(filter)}`, { note, updated_before }),
  };
}

function unpack(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function unpackedScript(text) {
  const code = await unpack(text).blob();
  return URL.createObjectURL(new Blob([code], { type: "text/javascript;charset=utf-8" }));
}

function reportSource(report) {
  const matching = ({ acknowledged, since, until, ...fields }) =>
    report.alerts.filter(
      (alert) =>
        Object.entries(fields).every(([name, value]) => !value || alert[name] === value) &&
        (!since || (alert.hasDates && periodOf(since)?.[0] <= alert.place)) &&
        (!until || (alert.hasDates && alert.place <= periodOf(until)?.[1])) &&
        (!acknowledged || acknowledged === `${alert.acknowledgement !== null}`),
    );
  const distinct = (values) => [...new Set(values)].sort();
  let download = null;
  return {
    isLive: false,
    health: async () => ({ status: "report" }),
    onlyStream: report.summaries.length === 1 ? report.summaries[0].name : null,
    summaries: async () => report.summaries,
    async stream(name, alert, zoom) {
      const stream = report.streams[report.summaries.findIndex((summary) => summary.name === name)];
      if (!stream) return null;
      const content = await unpack(stream.content).json();
      const inView = ({ window: [start, end] }) => zoom && start <= zoom[1] && zoom[0] <= end;
      const closeUps = stream.closeUps.filter(inView);
      if (closeUps.length && closeUps.length <= MOST_CLOSE_UPS) {
        const parts = await Promise.all(closeUps.map(({ lines }) => unpack(lines).json()));
        addDetail(content.figure, parts);
      }
      return content;
    },
    async alerts(filter, { offset = 0, limit = ALERTS_A_PAGE, order }) {
      const alerts = matching(filter);
      if (order) alerts.sort((a, b) => b.importance - a.importance);
      return {
        alerts: alerts.slice(offset, offset + limit),
        total: alerts.length,
        streams: distinct(report.summaries.map((summary) => summary.name)),
        detectors: distinct(report.alerts.map((alert) => alert.detector)),
      };
    },
    csv(filter) {
      if (download) URL.revokeObjectURL(download);
      const lines = [report.columns, ...matching(filter).map((alert) => alert.csv)];
      download = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
      return download;
    },
    plotly: () => unpackedScript(report.plotly),
  };
}
