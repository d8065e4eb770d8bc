import type { RefObject, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Interval } from "../../../statistics/intervals.js";
import { percent } from "../../../system/format.js";
import { range } from "../../../system/lists.js";
import { axisTicks, significant } from "../numbers.js";
import { Swatch, type Tone, toneColour } from "./blocks.js";

const MARGIN = { top: 10, right: 12, bottom: 24, left: 52 };
/** Series of rates are shifted sideways by up to this many pixels, so that their intervals do not hide each other. */
const DODGE = 7;
const SERIES_TONES: Tone[] = ["critic", "sneaky", "teal", "violet", "warn", "bad", "good", "grey"];

export interface Point {
  x: number;
  y: number | null | undefined;
  interval?: Interval | null;
}

export interface Series {
  name: string;
  colour: string;
  points: Point[];
}

/** Rates are a few points with intervals. A curve is a plain line. */
type ChartKind = "rates" | "curve";

interface ChartProps {
  title: string;
  series: Series[];
  kind: ChartKind;
  /** Fits the y axis to the data, in place of 0 to 100%. */
  zoomed?: boolean;
  /** The x axis of rates is continuous, with a tick at each integer, and not categorical. */
  continuousX?: boolean;
  formatX(x: number): string;
}

interface Scales {
  width: number;
  height: number;
  x(value: number): number;
  y(value: number): number;
  xTicks: number[];
  yTicks: number[];
}

type PointWithValue = Point & { y: number };

/** Past the palette's end, its colours repeat in a paler shade. */
export function seriesColour(index: number): string {
  const colour = toneColour(SERIES_TONES[index % SERIES_TONES.length]!);
  return index < SERIES_TONES.length ? colour : `color-mix(in srgb, ${colour} 50%, var(--surface))`;
}

export function Legend({ series }: { series: Pick<Series, "name" | "colour">[] }): VNode {
  return (
    <ul class="legend">
      {series.map(({ name, colour }) => (
        <li key={name}>
          <Swatch colour={colour} />
          {name}
        </li>
      ))}
    </ul>
  );
}

/** Small charts side by side, each under its title and fitted to its own data. */
export function ChartGrid({ kind, charts }: { kind: ChartKind; charts: Omit<ChartProps, "kind">[] }): VNode {
  return (
    <div class="multiples">
      {charts.map((chart) => (
        <div key={chart.title}>
          <h3>{chart.title}</h3>
          <Chart {...chart} kind={kind} zoomed />
        </div>
      ))}
    </div>
  );
}

/** The pointer, or the arrow keys, read off the values. */
export function Chart({ title, series, kind, zoomed = false, continuousX = false, formatX }: ChartProps): VNode {
  const [container, width] = useWidth();
  const [cursor, setCursor] = useState<number>();
  const height = kind === "rates" ? 210 : 150;
  const points = series.flatMap(pointsWithValues);
  const xs = [...new Set(points.map(({ x }) => x))].sort((a, b) => a - b);
  const yTicks = computeYTicks(points, zoomed);
  const scales = computeScales(continuousX ? wholeNumbersOver(xs) : xs, yTicks, kind, width, height);
  const dodge = kind === "rates" && !continuousX ? Math.min(DODGE, 28 / series.length) : 0;
  const middle = (series.length - 1) / 2;
  const at = cursor === undefined ? undefined : xs[cursor];
  const onPointerMove = ({ clientX }: PointerEvent): void => {
    const offset = clientX - container.current!.getBoundingClientRect().left;
    const distances = xs.map((x) => Math.abs(scales.x(x) - offset));
    setCursor(distances.indexOf(Math.min(...distances)));
  };
  const onKeyDown = ({ key }: KeyboardEvent): void => {
    const by = Number(key === "ArrowRight") - Number(key === "ArrowLeft");
    if (by !== 0) setCursor(Math.max(0, Math.min(xs.length - 1, (cursor ?? -1) + by)));
  };
  const leave = (): void => setCursor(undefined);
  return (
    <figure
      ref={container}
      class="chart"
      aria-label={title}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: the arrow keys move through its values
      tabIndex={0}
      onPointerMove={onPointerMove}
      onPointerLeave={leave}
      onKeyDown={onKeyDown}
      onBlur={leave}
    >
      <svg width={width} height={height} aria-hidden="true">
        <Axes scales={scales} kind={kind} formatX={kind === "rates" ? formatX : String} />
        {at !== undefined && <path class="cursor" d={`M${scales.x(at)} ${MARGIN.top}V${height - MARGIN.bottom}`} />}
        {series.map((one, index) => (
          <Line key={one.name} series={one} scales={scales} kind={kind} shift={dodge * (index - middle)} />
        ))}
      </svg>
      {at !== undefined && (
        <figcaption
          class="readout"
          aria-live="polite"
          style={
            scales.x(at) > width / 2 ? { right: `${width - scales.x(at) + 20}px` } : { left: `${scales.x(at) + 20}px` }
          }
        >
          <strong>{formatX(at)}</strong>
          {series.map((one) => (
            <ReadoutRow key={one.name} series={one} at={at} kind={kind} />
          ))}
        </figcaption>
      )}
    </figure>
  );
}

function Axes({ scales, kind, formatX }: { scales: Scales } & Pick<ChartProps, "kind" | "formatX">): VNode {
  const { width, height } = scales;
  return (
    <g class="axes">
      {scales.yTicks.map((tick) => (
        <g key={tick} transform={`translate(0 ${scales.y(tick)})`}>
          <path d={`M${MARGIN.left} 0H${width}`} />
          <text x={MARGIN.left - 8} dy="0.32em" text-anchor="end">
            {kind === "rates" ? `${significant(100 * tick)}%` : significant(tick, 6)}
          </text>
        </g>
      ))}
      {scales.xTicks.map((tick) => (
        <text key={tick} x={scales.x(tick)} y={height - 5} text-anchor="middle">
          {formatX(tick)}
        </text>
      ))}
    </g>
  );
}

function Line(props: { series: Series; scales: Scales; kind: ChartKind; shift: number }): VNode {
  const { series, scales, kind, shift } = props;
  const points = pointsWithValues(series);
  return (
    <g class="line" style={{ color: series.colour }} transform={`translate(${shift} 0)`}>
      <polyline points={points.map(({ x, y }) => `${scales.x(x)},${scales.y(y)}`).join(" ")} />
      {(kind === "rates" || points.length === 1) &&
        points.map(({ x, y, interval }) => (
          <g key={x} transform={`translate(${scales.x(x)} 0)`}>
            {interval && <path d={`M-3 ${scales.y(interval[0])}h6m-3 0V${scales.y(interval[1])}m-3 0h6`} />}
            <circle cy={scales.y(y)} r={3} />
          </g>
        ))}
    </g>
  );
}

function ReadoutRow({ series, at, kind }: { series: Series; at: number; kind: ChartKind }): VNode | null {
  const points = pointsWithValues(series);
  // Long curves are averaged in windows of their own, so their points need not share an x.
  const point = points.find(({ x }) => (kind === "rates" ? x === at : x >= at));
  if (!point) return null;
  return (
    <span>
      <Swatch colour={series.colour} />
      {series.name} <b>{kind === "rates" ? percent(point.y, point.interval) : significant(point.y)}</b>
    </span>
  );
}

function pointsWithValues({ points }: Series): PointWithValue[] {
  return points.filter((point): point is PointWithValue => point.y != null);
}

function computeYTicks(points: PointWithValue[], fitted: boolean): number[] {
  const ys = points.flatMap(({ y, interval }) => interval ?? y);
  return fitted && ys.length > 0 ? axisTicks(Math.min(...ys), Math.max(...ys)) : [0, 0.25, 0.5, 0.75, 1];
}

function wholeNumbersOver(sorted: number[]): number[] {
  const first = Math.floor(sorted[0] ?? 0);
  return range(Math.ceil(sorted.at(-1) ?? 0) - first + 1).map((step) => first + step);
}

function computeScales(xs: number[], yTicks: number[], kind: ChartKind, width: number, height: number): Scales {
  const first = xs[0] ?? 0;
  const last = xs.at(-1) ?? 0;
  const isCurve = kind === "curve";
  const [left, right] = isCurve ? [0, last || 1] : [first - 0.4, last + 0.4];
  const stride = Math.ceil((70 * xs.length) / Math.max(70, width - MARGIN.left));
  const low = yTicks[0]!;
  const high = yTicks.at(-1)!;
  return {
    width,
    height,
    x: (value) => MARGIN.left + ((value - left) / (right - left)) * (width - MARGIN.left - MARGIN.right),
    y: (value) => MARGIN.top + ((high - value) / (high - low)) * (height - MARGIN.top - MARGIN.bottom),
    xTicks: isCurve ? axisTicks(0, last, 1).filter((x) => x <= last) : xs.filter((_, index) => index % stride === 0),
    yTicks,
  };
}

function useWidth(): [RefObject<HTMLElement | null>, number] {
  const container = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry!.contentRect.width));
    setWidth(container.current!.clientWidth);
    observer.observe(container.current!);
    return () => observer.disconnect();
  }, []);
  return [container, width];
}
