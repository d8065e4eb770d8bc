import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { WAIT } from "../../support/wait.js";
import { findProgram, installProgram } from "./debian.js";

/** The Chromium on the PATH, headless. Where there is none, Debian's is installed, which needs root. */
export async function startChromium(): Promise<Browser> {
  await installProgram("chromium");
  return chromium.launch({
    executablePath: findProgram("chromium")!,
    args: ["--disable-gpu", "--disable-quic"],
    timeout: WAIT.timeout,
  });
}

/** A page that waits as long as the other tests do. Playwright's own limit is 30 seconds. */
export async function newPage(browser: Browser, options?: BrowserContextOptions): Promise<Page> {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(WAIT.timeout);
  return page;
}
