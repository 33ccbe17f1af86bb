// Draws one figure with uPlot.
"use strict";

function unpack(base64, Floats) {
  const bytes = Uint8Array.from(atob(base64), (c) => c.charCodeAt(0));
  return Array.from(new Floats(bytes.buffer), (value) => (Number.isNaN(value) ? null : value));
}

/** One table for all series. uPlot draws across `undefined`, and leaves a hole at `null`. */
function aligned(figure) {
  const origin = figure.x_label === "time" ? ORIGIN_S : 0;
  return uPlot.join(figure.series.map(({ columns: [packedX, ...packedYs] }) => {
    let before = -Infinity; // rows that share an x are moved apart, or all but one would be lost
    const xs = unpack(packedX, Float64Array).map((x) => (before = Math.max(x - origin, before + 1e-6)));
    return [xs, ...packedYs.map((packed) => unpack(packed, Float32Array))];
  }));
}

/** The points with a hole on both sides, which a line alone would not show. */
function lonely(ys) {
  const own = [...ys.keys()].filter((n) => ys[n] !== undefined);
  return own.filter((n, k) => ys[n] !== null && ys[own[k - 1]] == null && ys[own[k + 1]] == null);
}

const DASHES = { dashed: [6, 5], dotted: [2, 3] };
const isScattered = ({ style }) => style === "dots" || style === "rings";

function seriesOptions({ label, style, columns, colour: number }, { unit, series }, data, place) {
  const stroke = colour(`c${number}`), banded = columns.length > 2, scattered = isScattered({ style });
  const alone = lonely(data[place]), dense = data[0].length > 4000 && number !== 0;
  const value = (_, y, __, n) => {
    if (y == null) return "";
    const range = banded ? ` (${numberText(data[place + 1][n])} to ${numberText(data[place + 2][n])})` : "";
    return `${numberText(y)} ${unit}${range}`;
  };
  const main = {
    label, stroke, value, class: style, width: style === "area" ? 0.01 : dense ? 1 : 1.6,
    dash: (DASHES[style] ?? []).map((px) => px * devicePixelRatio),
    fill: style === "area" ? `${stroke}30` : undefined,
    points: scattered || style === "joined"
      ? { show: true, size: style === "rings" ? 7 : 4.5, width: 1, fill: style === "rings" ? colour("card") : stroke }
      : { show: false, size: 3, fill: stroke, filter: () => (alone.length ? alone : null) },
    ...(scattered && { paths: () => null }),
  };
  // Where there are readings they set the scale: the wide band before the first would squash them.
  // With no solid line, all is assumed, and the width of the band is what there is to see.
  const squashes = series.some(isScattered) && series.some((one) => one.style === "line");
  const edge = { class: "edge", width: 0, points: { show: false }, show: !scattered, auto: !squashes };
  return {
    series: banded ? [main, { ...edge }, { ...edge }] : [main],
    bands: banded && !scattered ? [{ series: [place + 2, place + 1], fill: `${stroke}30` }] : [],
  };
}

/** The legend shows each series' own row that is nearest to the cursor. */
function nearest(plot, place, hovered, x) {
  const xs = plot.data[0], ys = plot.data[place];
  let left = hovered, right = hovered;
  while (left > 0 && ys[left] === undefined) left--;
  while (right < ys.length - 1 && ys[right] === undefined) right++;
  const away = (n) => (ys[n] === undefined ? Infinity : Math.abs(xs[n] - x));
  return away(left) <= away(right) ? left : right;
}

function shadeProblems(plot) {
  const { ctx, bbox } = plot;
  ctx.save();
  for (const { tone, spans } of report.spans) {
    ctx.fillStyle = colour(tone) + (tone === "gap" ? "1c" : "38");
    for (const [lengthS, startS] of spans) {
      const [from, to] = [startS, startS + lengthS].map((timeS) => plot.valToPos(timeS - ORIGIN_S, "x", true));
      const left = Math.max(from, bbox.left), right = Math.min(to, bbox.left + bbox.width);
      if (right >= left) ctx.fillRect(left, bbox.top, Math.max(right - left, tone === "gap" ? 0 : 2), bbox.height);
    }
  }
  ctx.restore();
}

function drawLevels(plot, levels) {
  const { ctx, bbox } = plot, px = devicePixelRatio;
  ctx.save();
  Object.assign(ctx, { font: plot.axes[0].font[0], textAlign: "right", textBaseline: "bottom", lineJoin: "round" });
  for (const [name, level] of Object.entries(levels)) {
    const y = plot.valToPos(level, "y", true), x = bbox.left + bbox.width - 4 * px;
    if (y < bbox.top || y > bbox.top + bbox.height) continue;
    Object.assign(ctx, { fillStyle: colour("muted"), strokeStyle: colour("card"), lineWidth: 3 * px });
    for (let left = bbox.left; left < x; left += 6 * px) ctx.fillRect(left, y, 2 * px, px);
    ctx.strokeText(name, x, y - px);
    ctx.fillText(name, x, y - px);
  }
  ctx.restore();
}

function draw(figure, onSelect) {
  const element = document.getElementById(figure.name), timed = figure.x_label === "time";
  const data = (figure.data ??= aligned(figure)), levels = Object.values(figure.levels);
  const xText = (_, x) => (x == null ? "" : timed ? timeText(x, 1) : `${figure.x_label}: ${numberText(x)}`);
  const series = [{ label: " ", value: xText }], bands = [];
  for (const one of figure.series) {
    const options = seriesOptions(one, figure, data, series.length);
    series.push(...options.series);
    bands.push(...options.bands);
  }
  const yRange = (_, low, high) =>
    low == null ? [0, 1] : uPlot.rangeNum(Math.min(low, ...levels), Math.max(high, ...levels), 0.05, true);
  return new uPlot({
    width: element.clientWidth, height: figure.height, padding: [12, 16, 0, 0], series, bands, axes: axes(figure),
    scales: { x: { time: false }, y: { range: yRange } },
    legend: { markers: { dash: (plot, n) => (plot.series[n].class in DASHES ? plot.series[n].class : "solid") } },
    cursor: {
      y: false, dataIdx: nearest, drag: { setScale: false }, bind: { dblclick: () => null },
      points: { size: (plot, n) => (plot.series[n].class === "edge" ? 0 : 7) },
      sync: { key: figure.x_label, filters: { pub: (type) => type === "mousemove" } },
    },
    hooks: { drawClear: timed ? [shadeProblems] : [], draw: [(plot) => drawLevels(plot, figure.levels)], setSelect: [onSelect] },
  }, data, element);
}
