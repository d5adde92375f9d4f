// The query box, and its result.
import { candles, hasCandles, line, plottable } from "./chart.js";
import { byId, count, html, isNumeric, parse } from "./common.js";
import { inSession } from "./session.js";

const ROWS_FETCHED = 20_000;
const ROWS_IN_GRID = 1_000;

const [box, view, plotted] = [byId("query"), byId("view"), byId("plotted")];
let answer;
let running;

function cell(value, column) {
  if (value === null) return "";
  if (Array.isArray(value)) return value.map((item) => cell(item, {})).join(" ");
  if (typeof value === "object") return JSON.stringify(value);
  const isFloat = typeof value === "number" && ["float", "real"].includes(column.type);
  return String(isFloat ? Number(value.toPrecision(12)) : value);
}

function grid({ columns, result }) {
  if (!columns) return html("pre", {}, typeof result === "string" ? result : JSON.stringify(result, null, 2));
  const style = (column) => ({ class: `${isNumeric(column) ? "number" : ""} ${column.key ? "key" : ""}` });
  const heading = (column) => html("th", style(column), column.name, html("small", {}, column.type));
  const row = (values) =>
    html("tr", {}, ...columns.map((column) => html("td", style(column), cell(values[column.name], column))));
  const head = html("thead", {}, html("tr", {}, ...columns.map(heading)));
  return html("table", {}, head, html("tbody", {}, ...result.slice(0, ROWS_IN_GRID).map(row)));
}

function draw() {
  if (!answer) return;
  const frame = byId("result");
  frame.replaceChildren();
  const size = { width: frame.clientWidth, height: frame.clientHeight };
  const views = { grid, line: () => line(answer, plotted.value, size), candles: () => candles(answer, size) };
  frame.append(views[view.value](answer));
  plotted.hidden = view.value !== "line";

  const shown = view.value === "grid" && answer.columns ? ROWS_IN_GRID : ROWS_FETCHED;
  const unit = (answer.columns ? "row" : "item") + (answer.count === 1 ? "" : "s");
  const cut = answer.count > shown ? `, the first ${count(shown)} shown` : "";
  byId("summary").textContent = `${count(answer.count)} ${unit} in ${answer.milliseconds.toFixed(1)} ms${cut}`;
}

function offerViews() {
  const [names, before] = [plottable(answer), plotted.value];
  plotted.replaceChildren(...names.map((name) => html("option", { value: name }, name)));
  if (names.includes(before)) plotted.value = before;
  view.options[1].disabled = names.length === 0;
  view.options[2].disabled = !hasCandles(answer);
  if (view.selectedOptions[0].disabled) view.value = "grid";
}

function showError(error, query) {
  const position = /(\d+)\)$/.exec(error.message)?.[1];
  let text = error.name === "AbortError" ? "Stopped." : error.message;
  if (position) {
    const lines = [...query].slice(0, position - 1).join("").split("\n");
    text += `\n${query.split("\n")[lines.length - 1]}\n${lines.at(-1).replace(/[^\t]/gu, " ")}^`;
  }
  Object.assign(byId("error"), { textContent: text, hidden: false });
}

function note(text) {
  if (text) byId("notes").append(html("p", {}, text));
}

const noteLoss = () => note("This tab's session had ended, so its variables are lost.");

export async function run(query) {
  if (!query.trim()) return;
  running?.abort();
  const own = (running = new AbortController());
  box.value = query;
  byId("run").textContent = "Stop";
  byId("notes").replaceChildren();
  const asked = inSession({ query, limit: ROWS_FETCHED }, noteLoss, own.signal);
  const outcome = await asked.then(parse).catch((error) => ({ error }));
  if (running !== own) return;
  running = undefined;
  answer = outcome.error || outcome.void ? undefined : { ...outcome, query };
  byId("run").textContent = "Run";
  byId("download").disabled = !answer;
  byId("error").hidden = true;
  note((outcome.error ?? outcome).hint);
  if (answer) {
    offerViews();
    draw();
  } else {
    byId("result").replaceChildren();
    byId("summary").textContent = outcome.void ? `Done in ${outcome.milliseconds.toFixed(1)} ms` : "";
    if (outcome.error) showError(outcome.error, query);
  }
}

async function download() {
  const { query } = answer;
  try {
    const response = await inSession({ query, format: "csv" }, noteLoss);
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: "result.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showError(error, query);
  }
}

byId("run").addEventListener("click", () => (running ? running.abort() : run(box.value)));
byId("download").addEventListener("click", download);
box.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) run(box.value);
});
view.addEventListener("change", draw);
plotted.addEventListener("change", draw);
addEventListener("resize", draw);
