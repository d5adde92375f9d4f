// Line and candlestick charts. Time runs along the bottom, and each symbol is a series.
import { isNumeric, isTemporal, svg } from "./common.js";

const MARGIN = { left: 64, right: 24, top: 28, bottom: 24 };
const COLOURS = ["#1f6feb", "#e8710a", "#1a9e55", "#a142f4", "#d93069", "#129eaf", "#a08400", "#7b8794"];
const CANDLE_NAMES = [["open", "high", "low", "close"], ["o", "h", "l", "c"]];

const candleColumns = ({ columns }) =>
  CANDLE_NAMES.map((names) => names.map((name) => columns?.find((column) => column.name.toLowerCase() === name)))
    .find((found) => found.every((column) => column && isNumeric(column)));

export const hasCandles = (answer) => Boolean(candleColumns(answer));

export const plottable = ({ columns }) =>
  (columns ?? []).filter((column) => isNumeric(column) && !column.key).map(({ name }) => name);

function milliseconds(text) {
  const clock = /^(-?)(?:(\d+)D)?(\d+):(\d+)(?::([\d.]+))?$/.exec(text);
  if (!clock) return Date.parse(text?.includes("T") ? `${text.slice(0, 23).replace(/Z$/, "")}Z` : text);
  const [days, hours, minutes, seconds] = clock.slice(2).map((part) => Number(part ?? 0));
  return (clock[1] ? -1000 : 1000) * (((days * 24 + hours) * 60 + minutes) * 60 + seconds);
}

// Each row with its place along the bottom and that place's label, by series and in order.
function series({ columns, result }) {
  const clock = columns.find(({ type }) => /^(time|datetime|minute|second)/.test(type));
  const across = clock ?? columns.find(isTemporal) ?? columns.find((column) => column.key && isNumeric(column));
  const day = clock && !/stamp|date/.test(clock.type) && columns.find(({ type }) => type === "date");
  const symbol = columns.find(({ type }) => type === "symbol");
  const points = result.map((row, at) => {
    if (!across) return { row, x: at, label: String(symbol ? row[symbol.name] : at) };
    const value = row[across.name];
    const x = isNumeric(across) ? (value ?? NaN) : milliseconds(value) + (day ? Date.parse(row[day.name]) : 0);
    return { row, x, label: (day ? `${row[day.name]} ` : "") + String(value).replace("T", " ").replace(/\.\d+Z?$/, "") };
  });
  const placed = points.filter(({ x }) => Number.isFinite(x)).sort((a, b) => a.x - b.x);
  return [...Map.groupBy(placed, ({ row }) => (across && symbol ? (row[symbol.name] ?? "") : ""))];
}

function scale(values, from, to) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (low === high) [low, high] = [low - 1, high + 1];
  return Object.assign((value) => from + ((value - low) / (high - low)) * (to - from), { low, high });
}

function roundSteps({ low, high }) {
  const rough = (high - low) / 8;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
  const steps = Array.from({ length: 10 }, (_, at) => (Math.ceil(low / step) + at) * step);
  return steps.filter((value) => value <= high).map((value) => Number(value.toPrecision(12)));
}

// The axes, and the scales with which to draw on them.
function frame(points, heights, { width, height }, title) {
  const chart = svg("svg", { width, height, role: "img", "aria-label": title });
  const x = scale(points.map((point) => point.x), MARGIN.left + 12, width - MARGIN.right - 12);
  const y = scale(heights, height - MARGIN.bottom - 8, MARGIN.top + 8);
  for (const value of heights.length ? roundSteps(y) : []) {
    chart.append(
      svg("line", { class: "rule", x1: MARGIN.left, x2: width - MARGIN.right, y1: y(value), y2: y(value) }),
      svg("text", { x: MARGIN.left - 6, y: y(value) + 4, "text-anchor": "end" }, String(value)),
    );
  }
  let free = 0;
  for (const point of points.toSorted((a, b) => a.x - b.x)) {
    const half = point.label.length * 3.5;
    if (x(point.x) - half < free || x(point.x) + half > width) continue;
    chart.append(svg("text", { x: x(point.x), y: height - 6, "text-anchor": "middle" }, point.label));
    free = x(point.x) + half + 48;
  }
  return { chart, x, y };
}

function legend(names, total) {
  const entries = names.flatMap((name, at) => [svg("tspan", { fill: COLOURS[at], dx: at ? 14 : 0 }, `● ${name}`)]);
  const rest = total > names.length ? `  and ${total - names.length} more, not drawn` : "";
  return svg("text", { x: MARGIN.left, y: 14 }, ...entries, rest);
}

export function line(answer, name, size) {
  const all = series(answer);
  const drawn = all.slice(0, COLOURS.length).map(([, own]) => own.filter(({ row }) => Number.isFinite(row[name])));
  const { chart, x, y } = frame(drawn.flat(), drawn.flat().map(({ row }) => row[name]), size, name);
  drawn.forEach((own, at) => {
    const points = own.map((point) => `${x(point.x)},${y(point.row[name])}`);
    // With round ends, and its first point twice, a series of one point shows as a dot.
    const style = { fill: "none", stroke: COLOURS[at], "stroke-width": own.length > 1 ? 1.5 : 6, "stroke-linecap": "round" };
    chart.append(svg("polyline", { points: [points[0], ...points].join(" "), ...style }));
  });
  chart.append(legend(drawn.map((_, at) => all[at][0] || name), all.length));
  return chart;
}

export function candles(answer, size) {
  const all = series(answer);
  const [name, own] = all[0] ?? ["", []];
  const columns = candleColumns(answer);
  const bars = own
    .map((point) => ({ ...point, prices: columns.map((column) => point.row[column.name]) }))
    .filter(({ prices }) => prices.every(Number.isFinite));
  const { chart, x, y } = frame(bars, bars.flatMap(({ prices }) => prices), size, "Candlesticks");
  const gaps = bars.slice(1).map((bar, at) => x(bar.x) - x(bars[at].x));
  const width = Math.max(1, 0.65 * Math.min(24, ...gaps));
  for (const bar of bars) {
    const [open, high, low, close] = bar.prices.map(y);
    const body = { x: x(bar.x) - width / 2, y: Math.min(open, close), width, height: Math.max(0.5, Math.abs(open - close)) };
    const hint = svg("title", {}, `${bar.label}  ${columns.map((column, at) => `${column.name} ${bar.prices[at]}`).join("  ")}`);
    const wick = svg("line", { x1: x(bar.x), x2: x(bar.x), y1: high, y2: low });
    chart.append(svg("g", { class: close <= open ? "rose" : "fell" }, hint, wick, svg("rect", body)));
  }
  if (name) chart.append(legend([name], all.length));
  return chart;
}
