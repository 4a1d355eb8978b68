// Chooses the view from the address, and keeps it up to date.

const POLL_MILLISECONDS = 2000;
const STATUSES = {
  reading: "● Live",
  stopped: "Stopped",
  degraded: "Degraded",
  stalled: "Stalled",
  report: "Report",
};

function start() {
  const report = JSON.parse(document.getElementById("report").textContent);
  const source = report ? (report.findings ? findingsSource : reportSource)(report) : serverSource();
  const [main, pulse, trouble] = ["main", "#pulse", "#trouble"].map((s) =>
    document.querySelector(s),
  );
  const app = { source, refresh };
  const views = new Map(Object.entries({ alerts: alertsView, timeline: timelineView }));
  if (source.isLive) views.set("service", serviceView);
  if (source.findings) views.clear();
  for (const link of document.querySelectorAll("nav a:not([data-view=streams])")) {
    link.hidden = !views.has(link.dataset.view);
  }
  const siteTitle = document.title;
  let view = null;
  let updates = Promise.resolve();

  function showStatus(status, problem) {
    if (pulse.textContent !== status) fill(pulse, status);
    if (trouble.textContent !== (problem ?? "")) fill(trouble, problem);
    trouble.hidden = !problem;
  }

  // Updates run one after another, so that a slow answer never replaces a newer one.
  function refresh() {
    const asked = view;
    updates = updates.then(async () => {
      if (asked !== view) return;
      try {
        const [{ status, detail }] = await Promise.all([source.health(), view.update()]);
        const cause = status === "stalled" ? `Reading has stalled: ${detail}` : detail;
        showStatus(STATUSES[status], cause);
        if (asked === view) main.ariaBusy = false;
      } catch (error) {
        showStatus("Offline", error.message);
      }
    });
    return updates;
  }

  function navigate() {
    const isFirst = !view;
    const home = source.onlyStream ? { stream: source.onlyStream } : {};
    const route = new URLSearchParams(location.hash.slice(1) || home);
    const section = views.has(route.get("view")) ? route.get("view") : "streams";
    const streams = route.has("stream") ? streamView : overviewView;
    const build = views.get(section) ?? (source.findings ? findingsView : streams);
    view?.close?.();
    view = build(app, route);
    fill(main, view.nodes).ariaBusy = true;
    document.title = `${view.title} · ${siteTitle}`;
    for (const link of document.querySelectorAll("nav a")) {
      link.ariaCurrent = link.dataset.view === section ? "page" : null;
    }
    scrollTo(0, 0);
    if (!isFirst) main.focus({ preventScroll: true });
    refresh();
  }

  async function poll() {
    const began = performance.now();
    if (!document.hidden) await refresh();
    // The busier the server, the less it is asked: it has data to read too.
    setTimeout(poll, Math.max(POLL_MILLISECONDS, 2 * Math.min(performance.now() - began, 5000)));
  }

  addEventListener("hashchange", navigate);
  navigate();
  if (source.isLive) {
    document.addEventListener("visibilitychange", () => document.hidden || refresh());
    setTimeout(poll, POLL_MILLISECONDS);
  }
}

start();
