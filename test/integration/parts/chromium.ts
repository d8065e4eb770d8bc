import { type Browser, chromium } from "playwright-core";
import { findProgram, installProgram } from "./debian.js";

/** The Chromium on the PATH, headless. Where there is none, Debian's is installed, which needs root. */
export async function startChromium(): Promise<Browser> {
  await installProgram("chromium");
  return chromium.launch({ executablePath: findProgram("chromium")!, args: ["--disable-gpu", "--disable-quic"] });
}
