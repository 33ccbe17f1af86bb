// The plots of the history, and the list of trips.
"use strict";

const REFRESH_MS = 30000, PLOT_HEIGHT = 150;
const PLOTS = [
  { title: "Charge", keys: ["soc_pct"], unit: "%", colour: "good", range: [0, 100], bridged: true },
  { title: "Power into the pack", keys: ["power_w"], unit: "W", colour: "accent" },
  { title: "Voltage", keys: ["voltage_v"], unit: "V", colour: "accent", plain: true },
  { title: "Temperature", keys: ["temperature_c"], unit: "°C", colour: "warn", plain: true },
  { title: "Measured health, and its range", keys: ["soh_pct", "soh_low_pct", "soh_high_pct"], unit: "%", colour: "accent", plain: true, bridged: true },
];
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const numberText = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 }).format;
const DATE = { day: "numeric", month: "short" }, CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const timeText = (unixS, parts) => new Date(1000 * unixS).toLocaleString([], parts);
let span = "day", series = { unix_s: [] };

function tickText(unixS, stepS) {
  if (stepS >= 28 * 86400) return timeText(unixS, { month: "short", year: "numeric" });
  const time = new Date(1000 * unixS), midnight = !time.getHours() && !time.getMinutes();
  if (stepS < 60) return timeText(unixS, { ...CLOCK, second: "2-digit" });
  return timeText(unixS, stepS >= 86400 || midnight ? DATE : CLOCK);
}

/** A steady value is not blown up into noise. */
const roomy = (_, low, high) => {
  const room = Math.max(0.1 * (high - low), Math.min(0.04 * Math.abs(high), 1), 0.05);
  return [low - room, high + room];
};

/** A reading between two gaps has no line to show it. */
const lonePoints = (plot, n) => plot.data[n].flatMap((y, k, all) => (y != null && all[k - 1] == null && all[k + 1] == null ? [k] : []));

function options(plot, unit) {
  const ink = colour(plot.colour), font = `11px ${getComputedStyle(document.body).fontFamily}`;
  const look = { stroke: colour("muted"), font, grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
  const points = { show: false, filter: lonePoints, size: 5, fill: ink };
  const line = { stroke: ink, width: 1.75, fill: plot.plain ? undefined : `${ink}22`, points };
  const edge = { width: 0, points: { show: false } };
  const bridge = { ...edge, stroke: `${ink}99`, width: 1, dash: [2, 4], spanGaps: true }; // leads the eye over a parked night
  const readOut = ({ cursor: { idx }, data }) => {
    const value = idx == null ? null : data[1][idx];
    plot.figure.querySelector("output").textContent =
      value == null ? "" : `${numberText(value)} ${unit}, ${timeText(data[0][idx], { ...DATE, ...CLOCK })}`;
  };
  return {
    width: plot.figure.clientWidth,
    height: PLOT_HEIGHT,
    padding: [10, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, sync: { key: "history" } },
    scales: { y: { range: plot.range ?? roomy } },
    axes: [
      { ...look, size: 26, space: 70, values: (_, ticks, __, ___, stepS) => ticks.map((x) => tickText(x, stepS)) },
      { ...look, size: 42, space: 26, values: (_, ticks) => ticks.map((y) => numberText(y)) },
    ],
    series: [{}, line, ...plot.keys.slice(1).map(() => edge), ...(plot.bridged ? [bridge] : [])],
    bands: plot.keys.length > 1 ? [{ series: [3, 2], fill: `${ink}30` }] : [],
    hooks: { setCursor: [readOut] },
  };
}

function draw() {
  for (const plot of PLOTS) {
    plot.drawn?.destroy();
    plot.drawn = null;
    plot.figure.hidden = series.unix_s.length < 2 || !series[plot.keys[0]].some((y) => y != null);
  }
  const shown = PLOTS.filter((plot) => !plot.figure.hidden);
  for (const plot of shown) {
    const kilo = plot.unit === "W" && series.power_w.some((y) => Math.abs(y) >= 1000), unit = kilo ? "kW" : plot.unit;
    const columns = plot.keys.map((key) => series[key].map((y) => (kilo && y != null ? y / 1000 : y)));
    if (plot.bridged) columns.push(columns[0]);
    plot.figure.querySelector("span").textContent = `${plot.title}, ${unit}`;
    plot.drawn = new uPlot(options(plot, unit), [series.unix_s, ...columns], plot.figure);
  }
  element("no-plots").textContent = shown.length ? "" : "Too little has been recorded in this span to plot.";
}

async function refresh() {
  const asked = span, zone = encodeURIComponent(Intl.DateTimeFormat().resolvedOptions().timeZone);
  try {
    const [history, trips] = await Promise.all([get(`api/history?span=${asked}`), get(`page/trips?zone=${zone}`)]);
    if (asked !== span) return;
    series = history;
    element("plots").style.opacity = "";
    draw();
    fill(trips);
  } catch {
    element("no-plots").textContent = "The history could not be fetched. Trying again.";
  }
}

for (const plot of PLOTS) {
  plot.figure = element("plots").appendChild(Object.assign(document.createElement("figure"), { hidden: true }));
  plot.figure.innerHTML = "<figcaption><span></span><output></output></figcaption>";
}
for (const button of element("spans").children) {
  button.addEventListener("click", () => {
    span = button.value;
    for (const other of element("spans").children) other.setAttribute("aria-pressed", other === button);
    element("plots").style.opacity = 0.3; // they are of the other span
    refresh();
  });
}
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (drawnWidth !== innerWidth) draw();
  drawnWidth = innerWidth;
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
document.addEventListener("reconnected", refresh);
setInterval(() => document.hidden || refresh(), REFRESH_MS);
refresh();
