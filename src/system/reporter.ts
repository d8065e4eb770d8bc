import { collect, mapInOrder } from "./concurrency.js";

/** A piece of work whose progress is shown. */
export interface Task {
  /** `total` may be an estimate, and may change. */
  update(done: number, total: number, detail?: string): void;
  finish(summary?: string): void;
}

/** Receives the progress, messages and warnings of long work. */
export interface Reporter {
  info(message: string): void;
  /** A warning is shown once, however often it is given. */
  warn(message: string): void;
  task(title: string, unit: string): Task;
}

export const silentReporter: Reporter = {
  info: () => {},
  warn: () => {},
  task: () => ({ update: () => {}, finish: () => {} }),
};

/** Shows a task for as long as the work takes, however that ends. */
export async function withTask<T>(
  reporter: Reporter,
  title: string,
  unit: string,
  work: (task: Task) => Promise<T>,
): Promise<T> {
  const task = reporter.task(title, unit);
  try {
    return await work(task);
  } finally {
    task.finish();
  }
}

/** The results of `work` for all the items, in their order, with `active` of them under way at once. */
export function mapWithProgress<Item, Result>(
  items: readonly Item[],
  work: (item: Item, index: number) => Promise<Result>,
  active: number,
  task: Task,
): Promise<Result[]> {
  return collect(mapInOrder(items, work, { active }), (done) => task.update(done, items.length));
}
