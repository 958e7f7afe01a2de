// The crawl that a researcher would write, for the speed benchmark to compare with:
// full Chromium, ten sites at a time, and the paper's fixed wait.
//
//   node baseline.mjs BROWSER LIST
import { readFileSync } from "node:fs";
import { chromium } from "playwright-core";

const [executablePath, list] = process.argv.slice(2);
const urls = readFileSync(list, "utf8").split(/\s+/).filter(Boolean);
const browser = await chromium.launch({ executablePath, args: ["--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND"] });

/**
 * @param {import("playwright-core").Page} page
 * @param {string} url
 * @returns {Promise<string>} the site's status
 */
async function visit(page, url) {
  try {
    await page.goto(url);
  } catch {
    return "unreachable";
  }
  const password = page.locator("input[type=password]").first();
  if (!(await password.isVisible())) {
    const link = page.locator("a", { hasText: /log ?in|sign ?in/i }).first();
    if (!(await link.isVisible())) return "no_login";
    await link.click();
  }
  let sent = false;
  page.on("request", (request) => {
    sent ||= Boolean(request.postData()?.includes("dummypassword"));
  });
  await page.locator("form input:not([type=password])").first().fill("dummyuser");
  await password.fill("dummypassword");
  await password.press("Enter");
  await page.waitForTimeout(3000);
  return sent ? "tested" : "no_request";
}

async function work() {
  for (let url = urls.shift(); url; url = urls.shift()) {
    const context = await browser.newContext();
    console.log(url, await visit(await context.newPage(), url).catch(() => "error"));
    await context.close();
  }
}

await Promise.all(Array.from({ length: 10 }, work));
await browser.close();
