/** Looks at the start of a stream without using it up: `all` gives `head` again, then the rest. */
export async function peek<T>(
  stream: AsyncIterable<T>,
  enough: (head: readonly T[]) => boolean,
): Promise<{ head: T[]; all: AsyncIterable<T> }> {
  const iterator = stream[Symbol.asyncIterator]();
  const head: T[] = [];
  while (!enough(head)) {
    const next = await iterator.next();
    if (next.done) break;
    head.push(next.value);
  }
  async function* all(): AsyncIterable<T> {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, all: all() };
}

/** Enough chunks, of text or bytes, to have `length` in all. */
export function atLeast(length: number): (head: readonly { length: number }[]) => boolean {
  return (head) => head.reduce((sum, chunk) => sum + chunk.length, 0) >= length;
}
