export function withCommas(value: number): string {
  return value.toLocaleString("en");
}

/** 1,234,567 as 1.2M. */
export function compact(value: number): string {
  return value.toLocaleString("en", { notation: "compact", maximumFractionDigits: 1 });
}

/** Rounds to significant digits, with an exponent for very small numbers. */
export function significant(value: number, digits = 4): string {
  const rounded = Number(value.toPrecision(digits));
  return rounded !== 0 && Math.abs(rounded) < 0.001 ? rounded.toExponential() : String(rounded);
}

/** Round numbers, about four steps apart, that enclose a range. An empty range is extended to include zero. */
export function axisTicks(low: number, high: number, minStep = 0): number[] {
  if (high - low <= 1e-6 * Math.abs(high))
    return axisTicks(Math.min(0, 1.5 * low), Math.max(0, 1.5 * high) || Number(low === 0), minStep);
  const rough = Math.max(minStep, (high - low) / 4);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((times) => times * unit >= rough)!;
  const first = Math.floor(low / step);
  const length = Math.max(1, Math.ceil(high / step) - first) + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}
