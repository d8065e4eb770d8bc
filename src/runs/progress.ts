import type { Reporter } from "../system/reporter.js";
import { TimeLeft } from "../system/time-left.js";
import type { Activity, RunState } from "./format/records.js";
import type { Run } from "./run.js";
import { createTensorboardWriter } from "./tensorboard/scalars.js";

const SAVE_MS = 2000;

/** A reporter that also keeps the run's state up to date, for whoever reads it meanwhile. `save` ends that. */
export function recordProgress(
  run: Run,
  shown: Reporter,
  accounts: () => Pick<RunState, "expenses" | "reused"> | undefined,
): { reporter: Reporter; save(): void } {
  let savedAt = performance.now();
  const updateTensorboard = createTensorboardWriter(run.folder, shown);
  const save = (activity?: Activity): void => {
    run.update((state) => Object.assign(state, { activity }, accounts()));
    updateTensorboard(run.state);
    savedAt = performance.now();
  };
  const task: Reporter["task"] = (title, unit) => {
    const inner = shown.task(title, unit);
    const timeLeft = new TimeLeft();
    let isTotalSaved = false;
    // A run that is killed then shows in which task.
    save({ title, unit, done: 0, total: 0, secondsLeft: null });
    return {
      update(done, total, detail) {
        inner.update(done, total, detail);
        const secondsLeft = timeLeft.secondsLeft(done, total, performance.now());
        if (!isTotalSaved || performance.now() - savedAt > SAVE_MS) save({ title, unit, done, total, secondsLeft });
        isTotalSaved = true;
      },
      finish(summary) {
        inner.finish(summary);
        if (run.state.activity?.title === title) save();
      },
    };
  };
  return { reporter: { info: (message) => shown.info(message), warn: (message) => shown.warn(message), task }, save };
}
