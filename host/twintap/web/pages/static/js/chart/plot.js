// One chart. A trace has a sample for each bucket with data: `{time, mean, low, high, isPartial, doubt}`.

import { h } from "../dom.js";
import { moment } from "../time.js";
import { isKnown, number } from "../words.js";
import { linear, valueAxis } from "./scale.js";

const [TOP, BOTTOM] = [7, 20];
const PARTIAL_HEIGHT = 7;

/** `frame` is what all charts share: `since`, `until`, `x`, `left`, `right`, `ticks`, `cursor` and `selection`. */
export function plot(chart, frame, shades) {
  const inView = ({ time }) => time + chart.step > frame.since && time < frame.until;
  const traces = chart.traces.map((trace) => ({ ...trace, samples: trace.samples.filter(inView) }));
  const limits = (chart.limits ?? []).filter(isKnown);
  const ends = traces.flatMap((trace) => trace.samples.flatMap((sample) => [sample.low, sample.high]));
  const axis = valueAxis([...ends, ...limits], chart.leastSpan, chart.floor, chart.ceiling);
  const base = chart.height - BOTTOM;
  const y = linear(axis.low, axis.high, base, TOP);
  const block = (kind, [from, to], top = TOP) => box(kind, frame, from, to, top, base - top);
  const level = (value) => `M${frame.left} ${y(value)}H${frame.right}`;
  const drawing = [
    shades.map((mark) => block(`shade ${mark.severity}`, [mark.since, mark.until])),
    gaps(traces, chart, frame).map((gap) => block("gap", gap)),
    runs(
      traces[0].samples.filter((sample) => sample.isPartial),
      chart.step,
    ).map((run) => block("gap partial", [run[0].time, run.at(-1).time + chart.step], base - PARTIAL_HEIGHT)),
    h("path.grid", { d: axis.ticks.map(level).join("") }),
    (ends.length > 0 || limits.length > 0) &&
      axis.ticks.map((tick) => label("tick.value", frame.left - 7, y(tick) + 4, number(tick, tick % 1 ? 1 : 0))),
    timeAxis(frame, base),
    traces.map((trace) =>
      h("g", { class: trace.style }, (chart.hasBars ? bars : curve)(trace, chart.step, frame.x, y)),
    ),
    limits.map((limit) => [
      h("path.limit", { d: level(limit) }),
      label("limit-name", frame.left + 5, y(limit) - 4, `limit ${number(limit, limit % 1 ? 1 : 0, chart.unit)}`),
    ]),
    pointer(frame, base),
  ];
  const legend = traces.map((trace) => readout(trace, chart, frame.cursor));
  return figure(chart.title, legend, { width: frame.width, height: chart.height }, drawing);
}

export const figure = (title, legend, size, drawing) =>
  h(
    "figure",
    { key: title, "data-chart": title },
    h("figcaption", h("h3", title), legend),
    h("svg", { ...size, "aria-hidden": "true" }, drawing),
  );

export const label = (kind, x, y, words) => h(`text.${kind}`, { x, y }, words);

/** Never too thin to see, however long the period. */
export function box(kind, { x }, from, to, y, height) {
  return h("rect", { class: kind, x: x(from), width: Math.max(2, x(to) - x(from)), y, height });
}

export function pointer(frame, base) {
  const [from, to] = [...(frame.selection ?? [])].sort((a, b) => a - b);
  return [
    frame.selection && box("selection", frame, from, to, 0, base),
    isKnown(frame.cursor) && h("path.cursor", { d: `M${frame.x(frame.cursor)} 0V${base}` }),
  ];
}

function timeAxis({ ticks, x, left, right, cursor }, base) {
  const pointedX = isKnown(cursor) ? Math.min(Math.max(x(cursor), left), right - 40) : Infinity;
  const fitting = ticks.filter(({ time }) => x(time) < right - 18 && Math.abs(x(time) - pointedX) > 70);
  return [
    h("path.grid", { d: ticks.map(({ time }) => `M${x(time)} ${TOP}V${base + 4}`).join("") }),
    fitting.map((tick) => label("tick.time", x(tick.time), base + 16, tick.label)),
    isKnown(cursor) && label("tick.time.pointed", pointedX, base + 16, moment(cursor)),
  ];
}

/** Samples that follow on without a break. */
function runs(samples, step) {
  const found = [];
  for (const sample of samples) {
    if (found.at(-1)?.at(-1).time + step === sample.time) found.at(-1).push(sample);
    else found.push([sample]);
  }
  return found;
}

/** Where no trace has data, within the time that is known. */
function gaps(traces, { step, known }, frame) {
  const [since, until] = [Math.max(known[0], frame.since), Math.min(known[1], frame.until)];
  const times = new Set(traces.flatMap((trace) => trace.samples.map((sample) => sample.time)));
  const found = [];
  let from = since;
  for (const time of [...[...times].sort((a, b) => a - b), Infinity]) {
    if (Math.min(time, until) > from) found.push([from, Math.min(time, until)]);
    from = time + step;
  }
  return found;
}

/** Steps, since each value holds for its whole bucket. No line is drawn across a gap. */
function curve({ samples }, step, x, y) {
  const stairs = (run, key) =>
    run.flatMap((sample) => [sample.time, sample.time + step].map((time) => `${x(time)} ${y(sample[key])}`));
  const lines = (some) => runs(some, step).map((run) => `M${stairs(run, "mean").join("L")}`);
  const band = (run) => `M${[...stairs(run, "high"), ...stairs(run, "low").reverse()].join("L")}z`;
  return [
    h("path.band", { d: runs(samples, step).map(band).join("") }),
    h("path.mean", { d: lines(samples.filter((sample) => !sample.doubt)).join("") }),
    h("path.mean.doubtful", { d: lines(samples.filter((sample) => sample.doubt)).join("") }),
  ];
}

function bars({ samples }, step, x, y) {
  const bar = ({ time, high }) => {
    const width = Math.max(2, x(time + step) - x(time) - 1);
    return `M${x(time)} ${y(0)}V${Math.min(y(high), y(0) - 3)}h${width}V${y(0)}z`;
  };
  return h("path.bars", {
    d: samples
      .filter((sample) => sample.high > 0)
      .map(bar)
      .join(""),
  });
}

/** The values under the cursor, or else the extremes of all that is in view. */
function readout(trace, chart, cursor) {
  const show = (value) => number(value, chart.digits, chart.unit);
  const isUnder = ({ time }) => time <= cursor && cursor < time + chart.step;
  const samples = isKnown(cursor) ? trace.samples.filter(isUnder) : trace.samples;
  const [low, high] = [Math.min(...samples.map((each) => each.low)), Math.max(...samples.map((each) => each.high))];
  const words = () => {
    if (!samples.length) return "not measured";
    if (chart.hasBars)
      return `${show(samples.reduce((sum, each) => sum + each.high, 0))}${isKnown(cursor) ? "" : " in all"}`;
    const range =
      show(low) === show(high) ? `${show(low)} throughout` : `${number(low, chart.digits)} to ${show(high)}`;
    const extremes = chart.isScore ? `worst ${show(low)}` : range;
    if (!isKnown(cursor)) return extremes;
    const [{ mean, doubt, isPartial }] = samples;
    const notes = [show(low) !== show(high) && extremes, doubt, isPartial && "partly measured"];
    return [show(mean), ...notes].filter(Boolean).join(", ");
  };
  const key = chart.traces.length > 1 && h("i", { class: `${trace.style} ${chart.hasBars ? "solid" : ""}` });
  return h("span.readout", key, trace.name && `${trace.name} `, h("b", words()));
}
