const SHARDS = 256;
/** The two halves of a key, and its row. Row 0 marks a free slot. */
const SLOT_WIDTH = 3;
const MAX_LOAD = 0.85;
const GROWTH = 1.3;

/**
 * The row where each problem key first occurred, in about 16 bytes a key: a Map takes five times that, and stops at
 * 16 million. The table is in shards so that growing never holds two copies of all of it.
 */
export class FirstRows {
  private readonly shards = Array.from({ length: SHARDS }, () => ({ slots: new Uint32Array(8 * SLOT_WIDTH), size: 0 }));

  /** The earlier row with this key. If there is none, this row is remembered. */
  earlier([high, low]: readonly [number, number], row: number): number | undefined {
    const shard = this.shards[(high >>> 16) % SHARDS]!;
    const at = findSlot(shard.slots, high, low);
    if (shard.slots[at + 2]) return shard.slots[at + 2];
    shard.slots[at] = high;
    shard.slots[at + 1] = low;
    shard.slots[at + 2] = row;
    shard.size++;
    if (shard.size * SLOT_WIDTH > shard.slots.length * MAX_LOAD) shard.slots = grow(shard.slots);
    return undefined;
  }
}

/** Where the key is, or the free slot where it belongs. */
function findSlot(slots: Uint32Array, high: number, low: number): number {
  let at = (low % (slots.length / SLOT_WIDTH)) * SLOT_WIDTH;
  while (slots[at + 2] && (slots[at] !== high || slots[at + 1] !== low)) at = (at + SLOT_WIDTH) % slots.length;
  return at;
}

function grow(slots: Uint32Array): Uint32Array<ArrayBuffer> {
  const larger = new Uint32Array(Math.ceil((slots.length / SLOT_WIDTH) * GROWTH) * SLOT_WIDTH);
  for (let from = 0; from < slots.length; from += SLOT_WIDTH) {
    if (!slots[from + 2]) continue;
    const to = findSlot(larger, slots[from]!, slots[from + 1]!);
    for (let part = 0; part < SLOT_WIDTH; part++) larger[to + part] = slots[from + part]!;
  }
  return larger;
}
