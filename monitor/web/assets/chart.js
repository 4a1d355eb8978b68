// A stream's chart, with its key and the buttons that zoom it without a mouse.
// A zoom is a pair of places: milliseconds since the epoch, or counts where there are no dates.

const KEY_ORDER =
  "expected level band start interval doubt span shock wild confirmed provisional retracted threshold recalibration";
const SPARSE = 600;

const isLine = ({ legendgroup }) => ["series", "expected", "statistic"].includes(legendgroup);

let plotlyLoaded = null;

// plotly is large, so it waits until a chart is wanted.
function loadPlotly(source) {
  const run = (src) =>
    new Promise((load, fail) => {
      const error = () => {
        plotlyLoaded = null;
        fail(new Error("The charts could not be loaded."));
      };
      document.head.append(element("script", { src, load, error }));
    });
  return (plotlyLoaded ??= source.plotly().then(run));
}

// A copy of the figure, with the present theme's colours for the CSS properties that it names.
function themed(figure) {
  const style = getComputedStyle(document.documentElement);
  const copy = (value, key) => {
    if (key === "x" || key === "y" || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => copy(item, ""));
    if (typeof value === "object") {
      return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, copy(v, k)]));
    }
    return key.endsWith("color") && value.startsWith("--") ? style.getPropertyValue(value).trim() : value;
  };
  return copy(figure, "");
}

// plotly leaves the trailing parts out of its dates, and means UTC by them.
function placeOf(coordinate) {
  if (typeof coordinate === "number") return coordinate;
  const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = coordinate
    .split(/(?<=.)[-T :]/)
    .map(Number);
  return (
    new Date(0).setUTCFullYear(year, month - 1, day) + ((hour * 60 + minute) * 60 + second) * 1000
  );
}

// Merges close-ups, each a list with a part of every line, into the figure's thinned lines.
function addDetail(figure, closeUps) {
  const lines = figure.data.filter(isLine);
  lines.forEach((line, number) => {
    const points = new Map();
    for (const { x, y } of [...closeUps.map((parts) => parts[number]), line]) {
      x.forEach((time, i) => points.set(`${time} ${y[i]}`, [placeOf(time), time, y[i]]));
    }
    const ordered = [...points.values()].sort((a, b) => a[0] - b[0]);
    [line.x, line.y] = [ordered.map((point) => point[1]), ordered.map((point) => point[2])];
  });
}

// Scales the series to what lies within the zoom, and restores what was faded for being dense.
function fitToZoom({ data, layout }, [start, end], [first, last]) {
  for (const trace of data) {
    trace.opacity = Math.min(((trace.opacity ?? 1) * (last - first)) / (end - start), 1);
  }
  for (const line of data.filter(isLine)) {
    const axis = layout[`yaxis${line.yaxis.slice(1)}`];
    const [least, most] = axis.range ?? [-Infinity, Infinity];
    const isShown = (y, i) => y !== null && start <= placeOf(line.x[i]) && placeOf(line.x[i]) <= end;
    const shown = line.y.filter(isShown).map((y) => Math.min(Math.max(y, least), most));
    if (line.legendgroup === "expected") continue;
    if (shown.length < SPARSE) line.line = { color: "--data", width: 1.4 };
    const [low, high] = [Math.min(...shown), Math.max(...shown)];
    const room = (high - low) * 0.08;
    if (line.legendgroup === "series" && low < high) {
      axis.range = [low - room, high + room];
    }
  }
}

function keyEntry({ legendgroup: kind, name }) {
  const shape = { confirmed: "up", provisional: "up", retracted: "retracted", wild: "up" }[kind];
  const swatch = shape ? icon(shape, ["confirmed", "wild"].includes(kind)) : element("i");
  return element("li", { class: kind }, swatch, name);
}

function streamChart(source, onZoom) {
  const plot = element("div", { class: "plot", role: "img" });
  const key = element("ul", { class: "key", "aria-label": "Key" });
  const theme = matchMedia("(prefers-color-scheme: dark)");
  let content = null;
  let zoom = null;
  let isDragging = false;

  async function draw() {
    await loadPlotly(source);
    if (!plot.isConnected || isDragging) return;
    const figure = structuredClone(content.figure);
    const { layout } = figure;
    const [start, end] = zoom ?? content.extent;
    const room = zoom ? 0 : (end - start) * 0.008;
    const coordinate = (place) =>
      layout.xaxis.type === "date" ? new Date(place).toISOString().slice(0, -1) : place;
    for (const axis of [layout.xaxis, layout.xaxis2]) {
      if (axis && start < end) axis.range = [start - room, end + room].map(coordinate);
    }
    if (zoom) fitToZoom(figure, zoom, content.extent);
    // A finger must scroll the page, so there the buttons do the zooming.
    layout.dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
    const isNew = !plot.on;
    const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
    await Plotly.react(plot, { ...themed(figure), config });
    if (isNew) {
      plot.on("plotly_relayout", (change) => {
        const wasZoomed = Object.keys(change).some((name) => /^xaxis\d*\.range/.test(name));
        if (wasZoomed) zoomTo(plot.layout.xaxis.range.map(placeOf));
      });
      plot.on("plotly_doubleclick", () => zoomTo(null));
    }
  }

  function zoomTo(range) {
    const [first, last] = content.extent;
    const width = range && Math.max(range[1] - range[0], 2);
    const start = range && Math.min(Math.max(range[0], first), last - width);
    zoom = range && width < last - first ? [start, start + width] : null;
    isDragging = false;
    draw();
    onZoom();
  }

  // The button shows the stretch from `from` to `to`, as shares of the present one.
  const button = (label, text, from, to) => {
    const click = () => {
      const [start, end] = zoom ?? content.extent;
      zoomTo([from, to].map((share) => start + share * (end - start)));
    };
    return element("button", { "aria-label": label, title: label, click }, text);
  };
  const buttons = element(
    "div",
    { class: "zoom", role: "group", "aria-label": "Time range" },
    button("Earlier", "←", -0.5, 0.5),
    button("Zoom out", "−", -0.5, 1.5),
    button("Zoom in", "+", 0.25, 0.75),
    button("Later", "→", 0.5, 1.5),
    element("button", { click: () => zoomTo(null) }, "All"),
  );

  // A redraw in the middle of a drag would cancel it.
  const listening = new AbortController();
  const { signal } = listening;
  plot.addEventListener("pointerdown", ({ button }) => (isDragging = button === 0));
  for (const end of ["pointerup", "pointercancel"]) {
    addEventListener(end, () => (isDragging = false), { signal });
  }
  theme.addEventListener("change", () => content && draw(), { signal });

  return {
    nodes: [element("div", { class: "chart-bar" }, key, buttons), plot],
    zoom: () => zoom,
    show(latest, range) {
      [content, zoom] = [latest, range];
      const { figure, summary } = content;
      const rank = (trace) => KEY_ORDER.indexOf(trace.legendgroup);
      const listed = figure.data.filter((trace) => trace.showlegend);
      fill(key, listed.sort((a, b) => rank(a) - rank(b)).map(keyEntry));
      plot.style.height = `${figure.layout.height}px`;
      plot.ariaLabel = `Chart of ${summary.name}. Its alerts and regimes are listed below.`;
      return draw();
    },
    close() {
      listening.abort();
      if (plot.on) Plotly.purge(plot);
    },
  };
}
