// TensorBoard's event files: TFRecord frames around Event protocol buffers.

import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";

const FILE_PREFIX = "events.out.tfevents.";
/** A frame is a length and its checksum, the event, and its checksum. An event starts with its time. */
const HEADER_BYTES = 12;
const TIME_BYTES = 9;
const CHECKSUM_BYTES = 4;
const VERSION_EVENT = field(3, Buffer.from("brain.Event:2"));

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0x82f63b78 : 0);
  return value;
});

export interface Point {
  step: number;
  /** Whatever is not a number is left out. */
  scalars: Record<string, unknown>;
}

/**
 * TensorBoard follows a file as it grows, so what is new is appended. A file that is torn, or that holds steps which a
 * resumed trainer took back, gives way to a new one.
 */
export function writeEvents(folder: string, points: Point[]): void {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.startsWith(FILE_PREFIX)) : [];
  const events = points.length > 0 ? [VERSION_EVENT, ...points.map(encodeEvent)] : [];
  const written = names.length === 1 ? countWritten(readFileSync(join(folder, names[0]!)), events) : undefined;
  if (written === undefined) for (const name of names) rmSync(join(folder, name));
  const rest = events.slice(written);
  if (rest.length === 0) return;
  mkdirSync(folder, { recursive: true });
  const name = written === undefined ? `${FILE_PREFIX}${(Date.now() / 1000).toFixed(3)}.spc` : names[0]!;
  appendFileSync(join(folder, name), Buffer.concat(rest.map(encodeFrame)));
}

/** How many of the events a file starts with. Undefined if it holds anything else. */
function countWritten(file: Buffer, events: Buffer[]): number | undefined {
  let at = 0;
  let count = 0;
  for (const event of events) {
    if (at >= file.length) break;
    const start = at + HEADER_BYTES + TIME_BYTES;
    if (!event.equals(file.subarray(start, start + event.length))) return undefined;
    at = start + event.length + CHECKSUM_BYTES;
    count++;
  }
  return at === file.length ? count : undefined;
}

/** Event { step = 2, summary = 5 { value = 1 { tag = 1, simple_value = 2 } } }, still without its time. */
function encodeEvent({ step, scalars }: Point): Buffer {
  const values = Object.entries(scalars).flatMap(([tag, value]) => {
    if (typeof value !== "number" || !Number.isFinite(value)) return [];
    const float = Buffer.alloc(5, (2 << 3) | 5);
    float.writeFloatLE(value, 1);
    return field(1, Buffer.concat([field(1, Buffer.from(tag)), float]));
  });
  return Buffer.concat([Buffer.from([2 << 3, ...varint(step)]), field(5, Buffer.concat(values))]);
}

function field(number: number, bytes: Buffer): Buffer {
  return Buffer.concat([Buffer.from([(number << 3) | 2, ...varint(bytes.length)]), bytes]);
}

function varint(value: number): number[] {
  return value >= 128 ? [(value & 127) | 128, ...varint(value >>> 7)] : [value & 127];
}

function encodeFrame(event: Buffer): Buffer {
  const time = Buffer.alloc(TIME_BYTES, (1 << 3) | 1);
  time.writeDoubleLE(Date.now() / 1000, 1);
  const length = Buffer.alloc(8);
  const data = Buffer.concat([time, event]);
  length.writeUInt32LE(data.length);
  return Buffer.concat([length, maskedCrc(length), data, maskedCrc(data)]);
}

/** CRC-32C, masked as TFRecord wants it. */
function maskedCrc(bytes: Buffer): Buffer {
  const crc = ~bytes.reduce((value, byte) => CRC_TABLE[(value ^ byte) & 255]! ^ (value >>> 8), ~0);
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32LE((((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0);
  return checksum;
}
