// The crawl that a researcher would write, for the speed benchmark to compare with: Crawlee's
// PlaywrightCrawler with its own pool, a fresh context for each site, and the paper's fixed wait.
//
//   node baseline.mjs BROWSER LIST
import { readFileSync } from "node:fs";
import { Configuration, LogLevel, PlaywrightCrawler, log } from "@crawlee/playwright";
import { chromium } from "playwright-core";

const [executablePath, list] = process.argv.slice(2);
const args = ["--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
// Crawlee would send everything through a proxy of its own, which asks the DNS.
const proxy = { server: "http://127.0.0.1:1", bypass: "<-loopback>,*" };
log.setLevel(LogLevel.OFF);

/**
 * @param {import("playwright-core").Page} page
 * @returns {Promise<string>} the site's status
 */
async function measure(page) {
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

const crawler = new PlaywrightCrawler({
  launchContext: { launcher: chromium, useIncognitoPages: true, launchOptions: { executablePath, args, proxy } },
  maxRequestRetries: 0,
  requestHandler: async ({ page, request }) => console.log(request.url, await measure(page).catch(() => "error")),
  failedRequestHandler: ({ request }) => console.log(request.url, "unreachable"),
}, new Configuration({ persistStorage: false }));

await crawler.run(readFileSync(list, "utf8").split(/\s+/).filter(Boolean));
