import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { installPackage } from "./debian.js";

/** The Chromium on the PATH, headless. Where there is none, Debian's is installed, which needs root. */
export async function startChromium(): Promise<Browser> {
  await installChromium();
  return chromium.launch({ executablePath: findChromium()!, args: ["--disable-gpu", "--disable-quic"] });
}

function findChromium(): string | undefined {
  const places = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  return places.find((place) => existsSync(place));
}

export async function installChromium(): Promise<void> {
  if (!findChromium()) await installPackage("chromium");
}
