// Run with the console's address, and a directory for screenshots.
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { readFileSync } = require("node:fs");
const { chromium } = require("playwright-core");

const BARS =
  "select o:first price,h:max price,l:min price,c:last price,v:sum size by 5 xbar time.minute\n" +
  "  from trade where date=2026.01.05,sym=`AAPL";

async function checkVariables(page, run) {
  const asked = page.waitForRequest((request) => request.postData()?.includes("big:"));
  await run("big:select sym from trade where size>1000000");
  assert.deepEqual(await page.locator("#result, #notes").allTextContents(), ["", ""]);
  await run("count big");
  assert.equal(await page.textContent("#result"), "1");

  const other = await page.context().newPage();
  await other.goto(page.url());
  await other.fill("#query", "count big");
  const [request] = await Promise.all([other.waitForRequest((it) => it.postData()?.includes("big")), other.click("#run")]);
  await other.waitForSelector("#error:text('big')");
  await other.goto("about:blank");
  const data = { query: "1", session: request.postDataJSON().session };
  for (let tries = 0; (await page.request.post(request.url(), { data })).status() !== 410; tries++) {
    assert.ok(tries < 1000, "leaving the page did not end its session");
  }
  await other.close();

  await page.request.delete(`${page.url()}api/session/${(await asked).postDataJSON().session}`);
  await run("count big");
  assert.match(await page.textContent("#notes"), /variables are lost/);

  const ask = (resolve) => {
    const socket = new WebSocket(`ws://${location.host}/`);
    socket.onopen = () => socket.send("([]n:1 2)");
    socket.onmessage = socket.onclose = (event) => resolve(event.data);
  };
  assert.equal(await page.evaluate(`new Promise(${ask})`), '[{"n":1},{"n":2}]');
}

async function check(page, address, screenshots) {
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.text().includes("Content Security") && faults.push(message.text()));
  page.on("request", (request) => request.url().includes(address) || faults.push(request.url()));
  const shoot = (name) => page.screenshot({ path: `${screenshots}/${name}.png` });
  const run = async (query) => {
    await page.fill("#query", query);
    await page.press("#query", "Control+Enter");
    await page.waitForSelector("#run:text('Run')");
  };

  await page.goto(`http://${address}/`);
  await page.waitForSelector("#tp strong:text-matches('^[1-9]')");
  assert.equal(await page.locator(".daemon").count(), 4);
  await page.click("summary:text('trade')");
  await page.waitForSelector("details:has(summary:text('trade')) dd:text('20,001')");

  await run("select sym,size from trade where size>1000000");
  assert.deepEqual(await page.locator("td").allTextContents(), ["<b id=stored>bold</b>", "9007199254740993"]);
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
  assert.equal(readFileSync(await download.path(), "utf8"), "sym,size\n<b id=stored>bold</b>,9007199254740993\n");
  await run("'\"<b id=raised>bold</b>\"");
  assert.match(await page.textContent("#error"), /<b id=raised>/);
  assert.equal(await page.locator("#stored, #raised").count(), 0);
  await run("select prise from trade");
  assert.match(await page.textContent("#error"), /price.*\nselect prise from trade\n {7}\^$/);
  await shoot("error");

  await run("select from trade where date=2026-01-05");
  assert.match(await page.textContent("#notes"), /did you mean 2026\.01\.05/);
  await shoot("hint");
  await checkVariables(page, run);

  await page.click("details:has(summary:text('trade')) button:text('Latest')");
  await page.waitForSelector("#summary:text('100 rows')");
  await shoot("grid");

  await run("select last price by sym,10 xbar time.minute from trade where date=2026.01.05,sym in `AAPL`MSFT");
  await page.selectOption("#view", "line");
  assert.equal(await page.locator("#result polyline").count(), 2);
  await shoot("line");

  await run(BARS);
  await page.selectOption("#view", "candles");
  assert.equal(await page.locator("#result rect").count(), 78);
  await shoot("candles");
  await page.emulateMedia({ colorScheme: "dark" });
  await page.setViewportSize({ width: 700, height: 1000 });
  await shoot("dark-narrow");
  assert.deepEqual(faults, []);
}

async function main(address, screenshots) {
  const executablePath = execSync("command -v chromium").toString().trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  try {
    const httpCredentials = { username: "ann", password: "annann" };
    const context = await browser.newContext({ httpCredentials, viewport: { width: 1280, height: 760 } });
    await check(await context.newPage(), address, screenshots);
  } finally {
    await browser.close();
  }
}

main(...process.argv.slice(2));
