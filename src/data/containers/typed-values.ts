// The values of typed columns, as JSON would have given them.
import { isObject } from "../table/table.js";

/** An integer too big for a double becomes its text. Bytes stay bytes. */
export function asJson(value: unknown): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value === undefined || Number.isNaN(value)) return null;
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return value;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value as unknown[], asJson);
  if (isObject(value)) for (const name of Object.keys(value)) value[name] = asJson(value[name]);
  return value;
}

/** A decimal with all its digits, from its integer or that integer's bytes. */
export function decimalText(stored: unknown, scale: number): string | null {
  if (stored === null || stored === undefined) return null;
  const units =
    stored instanceof Uint8Array
      ? BigInt.asIntN(8 * stored.length, BigInt(`0x0${Buffer.from(stored).toString("hex")}`))
      : BigInt(stored as bigint | number);
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, "0");
  return (units < 0n ? "-" : "") + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
}

/** A 32-bit 0.1 widens to 0.10000000149, which no reply would match. */
export function shortestFloat(stored: unknown): unknown {
  if (typeof stored !== "number" || Number.isInteger(stored)) return stored;
  return [6, 7, 8, 9]
    .map((digits) => Number(stored.toPrecision(digits)))
    .find((short) => Math.fround(short) === stored);
}
