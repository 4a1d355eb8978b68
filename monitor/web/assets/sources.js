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
  return {
    isLive: true,
    health: () => get("health"),
    summaries: () => get("streams"),
    stream: (name, alert, zoom) =>
      get("stream", { name, alert, start: zoom && `${zoom[0]}`, end: zoom && `${zoom[1]}` }),
    alerts: (filter, offset) => get("alerts", { ...filter, offset, limit: ALERTS_A_PAGE }),
    csv: (filter) => `api/alerts.csv?${query(filter)}`,
    plotly: async () => "page/plotly.js",
    acknowledge: (id, note) =>
      ask(`api/alerts/${encodeURIComponent(id)}/acknowledgement`, {
        method: "PUT",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify({ note }),
      }),
  };
}

function reportSource(report) {
  function unpack(text) {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
  }
  const matching = ({ acknowledged, ...fields }) =>
    report.alerts.filter(
      (alert) =>
        Object.entries(fields).every(([name, value]) => !value || alert[name] === value) &&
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
    async alerts(filter, offset) {
      const alerts = matching(filter);
      return {
        alerts: alerts.slice(offset, offset + ALERTS_A_PAGE),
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
    async plotly() {
      const code = await unpack(report.plotly).blob();
      return URL.createObjectURL(new Blob([code], { type: "text/javascript;charset=utf-8" }));
    },
  };
}
