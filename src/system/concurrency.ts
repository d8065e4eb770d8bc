/** At most `BACKLOG * active` items are started but not yet consumed, which bounds memory behind a slow item. */
const BACKLOG = 8;

export interface ConcurrencyLimits {
  /** How many items may run at once. */
  active: number;
  /** How many more results the consumer expects to need. No more items than that are started. */
  wanted?: () => number;
}

/**
 * Works on many items at once, and yields the results in the items' order. What the consumer sees therefore never
 * depends on timing, and a slow item holds up no work but its own.
 */
export async function* mapInOrder<Item, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  work: (item: Item, index: number) => Promise<Result>,
  { active, wanted = () => Number.POSITIVE_INFINITY }: ConcurrencyLimits,
): AsyncGenerator<Result> {
  const pending: Promise<Result>[] = [];
  const roomFreed = new Condition();
  const itemAdded = new Condition();
  let running = 0;
  let index = 0;
  let ended = false;
  let abandoned = false;

  const hasRoom = (): boolean => running < active && pending.length < Math.max(1, Math.min(BACKLOG * active, wanted()));
  const track = (result: Promise<Result>): void => {
    running++;
    pending.push(result);
    const onSettled = (): void => {
      running--;
      roomFreed.notify();
    };
    // The consumer will throw when it reaches this failure, so no more items are started.
    result.then(onSettled, () => {
      abandoned = true;
      onSettled();
    });
    itemAdded.notify();
  };
  const produce = async (): Promise<void> => {
    for await (const item of items) {
      if (!abandoned) track(work(item, index++));
      while (!abandoned && !hasRoom()) await roomFreed.wait();
      if (abandoned) return;
    }
  };
  produce()
    .catch((error) => track(Promise.reject(error)))
    .finally(() => {
      ended = true;
      itemAdded.notify();
    });

  try {
    for (;;) {
      while (pending.length === 0 && !ended) await itemAdded.wait();
      if (pending.length === 0) return;
      yield await pending[0]!;
      pending.shift();
      roomFreed.notify();
    }
  } finally {
    abandoned = true;
    roomFreed.notify();
  }
}

export async function collect<T>(
  items: AsyncIterable<T>,
  onProgress: (count: number) => void = () => {},
): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) {
    all.push(item);
    onProgress(all.length);
  }
  return all;
}

/** Runs some work once fewer than its limit are running, first come first served. */
export type Limiter = <T>(work: () => Promise<T>) => Promise<T>;

export function createLimiter(limit: number): Limiter {
  const waiting: (() => void)[] = [];
  let running = 0;
  return async (work) => {
    if (running < limit) running++;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
}

/** A condition variable for a single waiter. */
class Condition {
  notify: () => void = () => {};

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.notify = resolve;
    });
  }
}
