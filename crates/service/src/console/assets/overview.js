// The flow through the daemons, and the list of tables.
import { ask, byId, count, html, request, svg } from "./common.js";
import { run } from "./query.js";

const POLL_MS = 1000;
const SAMPLES = 60;
const PARTITIONS_SHOWN = 10;

const mebibytes = (bytes) => `${count(bytes / 2 ** 20)} MiB`;
const pairs = (entries) =>
  html("dl", {}, ...entries.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

// `total` is the entry of the status whose rate is shown.
const CARDS = {
  tp: {
    title: "Tickerplant",
    total: "rows",
    headline: (_, rate) => [count(rate), "rows/s"],
    details: (status) => [
      ["updates today", count(status.position)],
      ["refused", count(status.rejected)],
      ["subscribers", count(status.subscribers)],
    ],
  },
  rdb: {
    title: "RDB",
    total: "position",
    headline: (_, rate) => [count(rate), "updates/s"],
    details: (status) => [
      ["updates behind", status.lag === undefined ? "unknown" : count(status.lag)],
      ["rows in memory", count(status.memoryRows)],
      ["rows written down", count(status.diskRows)],
    ],
  },
  hdb: {
    title: "HDB",
    headline: ({ partitions }) => [count(partitions), partitions === 1 ? "partition" : "partitions"],
    details: (_, all) => [["end of day", all.rdb.merging ? "merging" : "nothing waiting"]],
  },
  gateway: {
    title: "Gateway",
    headline: ({ connected }) => ["Serving", connected ? "history and today" : "history only"],
    details: () => [],
  },
};
const meters = { tp: { rates: [] }, rdb: { rates: [] } };

function measure(meter, total) {
  const now = performance.now();
  if (total >= meter.total) meter.rates.push(((total - meter.total) * 1000) / (now - meter.time));
  Object.assign(meter, { total, time: now, rates: meter.rates.slice(-SAMPLES) });
  return meter.rates;
}

function sparkline(rates) {
  const top = Math.max(1, ...rates);
  const points = rates.map((rate, at) => `${at / Math.max(1, rates.length - 1)},${1 - rate / top}`);
  const frame = { viewBox: "0 -0.1 1 1.2", preserveAspectRatio: "none", "aria-hidden": true };
  return svg("svg", frame, svg("polyline", { points: points.join(" ") }));
}

function card(name, all) {
  const [{ title, total, headline, details }, status] = [CARDS[name], all[name]];
  const adrift = status.connected === false && "not connected";
  const trouble = status.up ? status.trouble || adrift : status.error;
  const parts = [html("h2", {}, title, html("small", {}, status.address))];
  if (status.up) {
    const rates = total ? measure(meters[name], status[total]) : [];
    const [figure, unit] = headline(status, rates.at(-1) ?? 0);
    parts.push(html("p", { class: "quiet" }, html("strong", {}, figure), ` ${unit}`), sparkline(rates));
    parts.push(pairs([...details(status, all), ["memory", mebibytes(status.memory)]]));
  }
  if (trouble) parts.push(html("p", { class: "bad" }, trouble));
  return html("article", { id: name, class: trouble ? "daemon unwell" : "daemon" }, ...parts);
}

async function describe(table) {
  const button = (label, query) => html("button", { click: () => run(query) }, label);
  const columns = (await ask(`meta ${table}`)).result;
  const parts = [pairs(columns.map(({ c, t }) => [c, t ?? ""]))];
  if (!(await ask(`1b~.Q.qp ${table}`)).result) return [...parts, html("p", {}, button("Rows", table))];

  const partition = columns[0].c;
  const latest = `select[-100] from ${table} where ${partition}=last ${partition}`;
  parts.push(html("p", {}, button("Latest", latest), button("Counts", `select rows:count i by ${partition} from ${table}`)));
  const recent = `${partition} in -${PARTITIONS_SHOWN} sublist ${partition}`;
  const counts = (await ask(`select n:count i by p:${partition} from ${table} where ${recent}`)).result;
  const rows = counts.reverse().map(({ p, n }) => [String(p), count(n)]);
  return [...parts, html("h3", {}, "Rows in recent partitions"), pairs(rows)];
}

const failure = (error) => [html("p", { class: "bad" }, error.message)];

async function listTables() {
  const entry = (table, at) => {
    const body = html("div");
    const fill = async ({ target }) => {
      if (target.open) body.replaceChildren(...(await describe(table).catch(failure)));
    };
    return html("details", { toggle: fill, ...(at === 0 && { open: "" }) }, html("summary", {}, table), body);
  };
  const entries = await ask("tables[]").then(({ result }) => result.map(entry), failure);
  byId("tables").replaceChildren(...entries);
}

let listedFor;

async function poll() {
  try {
    const all = await (await request("api/status")).json();
    byId("flow").replaceChildren(...Object.keys(CARDS).map((name) => card(name, all)));
    byId("day").textContent = all.tp.day ?? "";
    byId("offline").textContent = "";
    const state = `${all.tp.day} ${all.hdb.partitions} ${all.gateway.connected}`;
    if (state !== listedFor) listTables();
    listedFor = state;
  } catch (error) {
    byId("offline").textContent = `The gateway does not answer: ${error.message}`;
  }
  setTimeout(poll, POLL_MS);
}

poll();
