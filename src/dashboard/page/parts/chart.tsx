import type { RefObject, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Interval } from "../../../statistics/intervals.js";
import { percent } from "../../../system/format.js";
import { range } from "../../../system/lists.js";
import { precise, ticksOver } from "../numbers.js";
import { colourOf, Swatch, type Tone } from "./blocks.js";

const MARGIN = { top: 10, right: 12, bottom: 24, left: 52 };
/** Rates at one x stand this far apart, so that their intervals do not hide each other. */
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

interface ChartProps {
  title: string;
  series: Series[];
  /** Rates are a few points with intervals. A curve is a plain line. */
  kind: "rates" | "curve";
  /** Rates get the part of the scale that they use, in place of 0 to 100%. */
  zoomed?: boolean;
  /** The rates' x is a quantity, with a tick at each whole number, and not one of a few places. */
  measured?: boolean;
  nameOf(x: number): string;
}

interface Frame {
  x(value: number): number;
  y(value: number): number;
  xTicks: number[];
  yTicks: number[];
}

type Known = Point & { y: number };

/** Past the palette's end, its colours come again, paler. */
export function seriesColour(index: number): string {
  const colour = colourOf(SERIES_TONES[index % SERIES_TONES.length]!);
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

/** The pointer, or the arrow keys, read off the values. */
export function Chart({ title, series, kind, zoomed = false, measured = false, nameOf }: ChartProps): VNode {
  const [holder, width] = useWidth();
  const [pointed, setPointed] = useState<number>();
  const height = kind === "rates" ? 210 : 150;
  const points = series.flatMap(knownOf);
  const xs = [...new Set(points.map(({ x }) => x))].sort((a, b) => a - b);
  const frame = frameOf(
    measured ? wholeNumbersOver(xs) : xs,
    scaleOf(points, kind === "curve" || zoomed),
    kind,
    width,
    height,
  );
  const at = pointed === undefined ? undefined : xs[pointed];
  const point = ({ clientX }: PointerEvent): void => {
    const offset = clientX - holder.current!.getBoundingClientRect().left;
    const distances = xs.map((x) => Math.abs(frame.x(x) - offset));
    setPointed(distances.indexOf(Math.min(...distances)));
  };
  const step = ({ key }: KeyboardEvent): void => {
    const by = Number(key === "ArrowRight") - Number(key === "ArrowLeft");
    if (by !== 0) setPointed(Math.max(0, Math.min(xs.length - 1, (pointed ?? -1) + by)));
  };
  const leave = (): void => setPointed(undefined);
  return (
    <figure
      ref={holder}
      class="chart"
      aria-label={title}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: the arrow keys move through its values
      tabIndex={0}
      onPointerMove={point}
      onPointerLeave={leave}
      onKeyDown={step}
      onBlur={leave}
    >
      <svg width={width} height={height} aria-hidden="true">
        <Axes
          frame={frame}
          width={width}
          height={height}
          xName={kind === "rates" ? nameOf : String}
          yName={(y) => (kind === "rates" ? `${precise(100 * y)}%` : precise(y, 6))}
        />
        {at !== undefined && <path class="cursor" d={`M${frame.x(at)} ${MARGIN.top}V${height - MARGIN.bottom}`} />}
        {series.map((one, index) => (
          <Line
            key={one.name}
            series={one}
            frame={frame}
            marked={kind === "rates"}
            shift={
              kind === "rates" && !measured
                ? Math.min(DODGE, 28 / series.length) * (index - (series.length - 1) / 2)
                : 0
            }
          />
        ))}
      </svg>
      {at !== undefined && (
        <figcaption
          class="readout"
          aria-live="polite"
          style={
            frame.x(at) > width / 2 ? { right: `${width - frame.x(at) + 20}px` } : { left: `${frame.x(at) + 20}px` }
          }
        >
          <strong>{nameOf(at)}</strong>
          {series.map((one) => (
            <Reading key={one.name} series={one} at={at} kind={kind} />
          ))}
        </figcaption>
      )}
    </figure>
  );
}

function Axes(props: {
  frame: Frame;
  width: number;
  height: number;
  xName(x: number): string;
  yName(y: number): string;
}): VNode {
  const { frame, width, height, xName, yName } = props;
  return (
    <g class="axes">
      {frame.yTicks.map((tick) => (
        <g key={tick} transform={`translate(0 ${frame.y(tick)})`}>
          <path d={`M${MARGIN.left} 0H${width}`} />
          <text x={MARGIN.left - 8} dy="0.32em" text-anchor="end">
            {yName(tick)}
          </text>
        </g>
      ))}
      {frame.xTicks.map((tick) => (
        <text key={tick} x={frame.x(tick)} y={height - 5} text-anchor="middle">
          {xName(tick)}
        </text>
      ))}
    </g>
  );
}

function Line({
  series,
  frame,
  marked,
  shift,
}: {
  series: Series;
  frame: Frame;
  marked: boolean;
  shift: number;
}): VNode {
  const points = knownOf(series);
  return (
    <g class="line" style={{ color: series.colour }} transform={`translate(${shift} 0)`}>
      <polyline points={points.map(({ x, y }) => `${frame.x(x)},${frame.y(y)}`).join(" ")} />
      {(marked || points.length === 1) &&
        points.map(({ x, y, interval }) => (
          <g key={x} transform={`translate(${frame.x(x)} 0)`}>
            {interval && <path d={`M-3 ${frame.y(interval[0])}h6m-3 0V${frame.y(interval[1])}m-3 0h6`} />}
            <circle cy={frame.y(y)} r={3} />
          </g>
        ))}
    </g>
  );
}

function Reading({ series, at, kind }: { series: Series; at: number; kind: ChartProps["kind"] }): VNode | null {
  const points = knownOf(series);
  // Long curves are averaged in windows of their own, so their points need not share an x.
  const point = points.find(({ x }) => (kind === "rates" ? x === at : x >= at));
  if (!point) return null;
  return (
    <span>
      <Swatch colour={series.colour} />
      {series.name} <b>{kind === "rates" ? percent(point.y, point.interval) : precise(point.y)}</b>
    </span>
  );
}

function knownOf({ points }: Series): Known[] {
  return points.filter((point): point is Known => point.y != null);
}

function scaleOf(points: Known[], fitted: boolean): number[] {
  const ys = points.flatMap(({ y, interval }) => interval ?? y);
  return fitted && ys.length > 0 ? ticksOver(Math.min(...ys), Math.max(...ys)) : [0, 0.25, 0.5, 0.75, 1];
}

function wholeNumbersOver(sorted: number[]): number[] {
  const first = Math.floor(sorted[0] ?? 0);
  return range(Math.ceil(sorted.at(-1) ?? 0) - first + 1).map((step) => first + step);
}

function frameOf(xs: number[], yTicks: number[], kind: ChartProps["kind"], width: number, height: number): Frame {
  const [first = 0, last = 0] = [xs[0], xs.at(-1)];

  const isCurve = kind === "curve";

  const [left, right] = isCurve ? [0, last || 1] : [first - 0.4, last + 0.4];
  const stride = Math.ceil((70 * xs.length) / Math.max(70, width - MARGIN.left));
  const [low, high] = [yTicks[0]!, yTicks.at(-1)!];
  return {
    x: (value) => MARGIN.left + ((value - left) / (right - left)) * (width - MARGIN.left - MARGIN.right),
    y: (value) => MARGIN.top + ((high - value) / (high - low)) * (height - MARGIN.top - MARGIN.bottom),
    xTicks: isCurve ? ticksOver(0, last, 1).filter((x) => x <= last) : xs.filter((_, index) => index % stride === 0),
    yTicks,
  };
}

function useWidth(): [RefObject<HTMLElement | null>, number] {
  const holder = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry!.contentRect.width));
    setWidth(holder.current!.clientWidth);
    observer.observe(holder.current!);
    return () => observer.disconnect();
  }, []);
  return [holder, width];
}
