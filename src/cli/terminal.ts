import { duration, escapeControls } from "../system/format.js";
import type { Reporter, Task } from "../system/reporter.js";
import { TimeLeft } from "../system/time-left.js";

const REDRAW_MS = 100;
const IDLE_REDRAW_MS = 1000;
const PLAIN_LINE_MS = 15_000;
const BAR_WIDTH = 20;
const CLEAR_LINE = "\r\u001b[2K";

type Stream = Pick<NodeJS.WriteStream, "write" | "isTTY" | "columns">;

/** Progress and warnings on stderr: a bar that redraws itself on a terminal, and a plain line now and then in a log. */
export function terminalReporter(stream: Stream = process.stderr): Reporter {
  const live = stream.isTTY && process.env.TERM !== "dumb";
  const warned = new Set<string>();
  let bar = "";
  const say = (line: string): void => void stream.write(`${live ? CLEAR_LINE : ""}${escapeControls(line)}\n${bar}`);

  const task = (title: string, unit: string): Task => {
    const timeLeft = new TimeLeft();
    const began = performance.now();
    let progress: { done: number; total: number; left: number | null; detail: string | undefined } | undefined;
    let drawnAt = 0;
    let lastSaid = "";
    const stillWorking = (): string => `still working after ${duration((performance.now() - began) / 1000)}`;
    const status = (): string => {
      if (!progress) return stillWorking();
      const { done, total, left, detail } = progress;
      return [`${done}/${total} ${unit}`, left === null ? "" : `${duration(left)} left`, detail]
        .filter(Boolean)
        .join(", ");
    };
    const draw = (): void => {
      drawnAt = performance.now();
      const filled = progress ? Math.round(BAR_WIDTH * Math.min(1, progress.done / Math.max(1, progress.total))) : 0;
      const line = escapeControls(`${title} ${"█".repeat(filled).padEnd(BAR_WIDTH, "░")} ${status()}`);
      bar = line.slice(0, (stream.columns || 120) - 1);
      stream.write(CLEAR_LINE + bar);
    };
    const sayStatus = (): void => {
      const isStalled = progress !== undefined && status() === lastSaid;
      lastSaid = status();
      say(`${title}: ${lastSaid}${isStalled ? `, ${stillWorking()}` : ""}`);
    };
    if (!live) say(`${title} ...`);
    // A slow model may finish nothing for minutes, so a timer speaks, and not the updates alone.
    const timer = live ? setInterval(draw, IDLE_REDRAW_MS) : setInterval(sayStatus, PLAIN_LINE_MS);
    timer.unref();
    return {
      update(done, total, detail) {
        const now = performance.now();
        progress = { done, total, left: timeLeft.secondsLeft(done, total, now), detail };
        if (live && now - drawnAt >= REDRAW_MS) draw();
      },
      finish(summary) {
        clearInterval(timer);
        bar = "";
        if (summary !== undefined) say(`${title}: ${summary}, in ${duration((performance.now() - began) / 1000)}`);
        else if (live) stream.write(CLEAR_LINE);
      },
    };
  };
  const warn = (message: string): void => {
    if (!warned.has(message)) say(`Warning: ${message}`);
    warned.add(message);
  };
  return { info: say, warn, task };
}
