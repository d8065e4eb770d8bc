import { spawn } from "node:child_process";
import { statSync } from "node:fs";
import { findRunFolders } from "../../dashboard/find-runs.js";
import { writeReport } from "../../dashboard/report.js";
import { serveDashboard } from "../../dashboard/server.js";
import { findRuns, resolveRunPath } from "../../runs/resolve.js";
import { InputError } from "../../system/errors.js";
import { sum } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { type CommandResult, command, print, untilInterrupted } from "../command.js";
import { booleanFlag, integerFlag, stringFlag } from "../flags.js";

const PORT = 8200;
const REPORT_GAMES = 2000;

export const ui = command({
  usage: "ui",
  summary: "Open the dashboard, or write it as one HTML file.",
  details:
    "Without --run, the dashboard shows every run in the folder runs. It never changes a run, and listens only on loopback.",
  examples: [
    ["spc ui", "Watch every run in the folder runs."],
    ["spc ui --run runs/a --run runs/b", "Compare two runs."],
    ["spc ui --run runs/a --out report.html", "Write a report that works offline."],
  ],
  flags: {
    port: integerFlag(`Listen on this port. The default is ${PORT}, and with 0 any free port is used.`, 0, 65_535),
    open: booleanFlag("Open a browser, which is the default on a desktop. --no-open prevents that."),
    out: stringFlag("Write the dashboard to this HTML file instead of serving it."),
    games: integerFlag(`With --out, include at most this many games. The default is ${REPORT_GAMES}.`, 0, 20_000),
  },
  conflicts: { out: ["port"] },
  async run(flags, reporter) {
    const paths = flags.run ?? [flags.config === undefined ? "runs" : resolveRunPath({ config: flags.config })];
    if (flags.out !== undefined) return report(paths, flags.out, flags.games ?? REPORT_GAMES, reporter);
    if (flags.games !== undefined) throw new InputError("--games limits a report, and needs --out.");

    // A folder may get its first run later. Any other path is a slip.
    findRuns(flags.run?.filter((path) => !isFolder(path)) ?? []);
    const { url } = await serveDashboard(paths, flags.port ?? PORT);
    const ended = untilInterrupted();
    print({ json: { url }, text: `The dashboard is at ${url}. Ctrl-C stops it.` }, flags);
    if (flags.open ?? isAtDesktop()) openBrowser(url, reporter);
    return ended;
  },
});

async function report(paths: string[], file: string, limit: number, reporter: Reporter): Promise<CommandResult> {
  if (!/\.html?$/i.test(file)) throw new InputError("--out takes an HTML file, such as report.html.");
  for (const path of paths) {
    if (isFolder(path) && findRunFolders(path).some(({ exists }) => !exists)) continue;
    const [sole, ...others] = findRuns([path]);
    if (others.length === 0) sole!.readState();
  }
  const { runs, contents } = await writeReport(paths, file, limit);
  for (const { name, error } of runs) if (error) reporter.warn(`${name} is left out: ${error}`);
  const games = sum(contents.map((run) => run.games.items.length));
  const total = sum(contents.map((run) => run.games.total));
  const { size } = statSync(file);
  const held = games < total ? `${games} of ${total} games; --games takes more` : `${games} games`;
  return {
    json: { file, bytes: size, runs: contents.length, games, totalGames: total },
    text: `Wrote ${file} (${(size / 1e6).toFixed(1)} MB, ${held}).`,
  };
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

function isAtDesktop(): boolean {
  const { DISPLAY, WAYLAND_DISPLAY, SSH_CONNECTION } = process.env;
  const hasScreen = process.platform === "darwin" || Boolean(DISPLAY || WAYLAND_DISPLAY);
  return hasScreen && !SSH_CONNECTION && process.stdout.isTTY === true;
}

function openBrowser(url: string, reporter: Reporter): void {
  spawn(process.platform === "darwin" ? "open" : "xdg-open", [url], { stdio: "ignore", detached: true })
    .on("error", () => reporter.warn(`No browser could be started. Open ${url} in one.`))
    .unref();
}
