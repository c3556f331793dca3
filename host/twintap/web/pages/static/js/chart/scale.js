// Axes: where a value falls, and which values get a label.

import { DAY, HOUR, MINUTE, clock, day } from "../time.js";

const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
].sort((a, b) => a - b);

export const linear = (low, high, from, to) => (value) =>
  Math.round((from + ((value - low) / (high - low)) * (to - from)) * 10) / 10;

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

export function timeTicks(since, until, most) {
  const step = TIME_STEPS.find((each) => (until - since) / each <= most) ?? TIME_STEPS.at(-1);
  const label = (time) => (time % DAY === 0 ? day(time) : clock(time).slice(0, step < MINUTE ? 8 : 5));
  return multiples(step, since, until).map((time) => ({ time, label: label(time) }));
}

/** Round ends that hold every value, and lie at least `leastSpan` apart, so that noise does not look like trouble. */
export function valueAxis(values, leastSpan, floor = -Infinity, ceiling = Infinity) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const room = Math.max((leastSpan - (most - least)) / 2, (most - least) * 0.05);
  const low = Math.max(floor, least - room);
  const high = Math.min(ceiling, Math.max(most + (most - least) * 0.05, low + leastSpan));
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= (high === ceiling ? 5 : 4));
  const ticks = multiples(step, Math.floor(low / step) * step, Math.ceil(high / step) * step);
  return { low: ticks[0], high: ticks.at(-1), ticks: ticks.map((tick) => Number(tick.toPrecision(10))) };
}
