// Charts above one another, on one time axis and with one cursor.

import { h, render } from "../dom.js";
import { DAY, HOUR, MINUTE, lasting, stamp } from "../time.js";
import { listen } from "./gestures.js";
import { strip } from "./marks.js";
import { plot } from "./plot.js";
import { linear, timeTicks } from "./scale.js";

const [LEFT, RIGHT] = [56, 12];
const TICK_WIDTH = 90;
const SPANS = [MINUTE, 5 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY];

export class Stack {
  #element;
  #period;
  #pointer = { cursor: null, selection: null };

  constructor(element, period, redraw) {
    [this.#element, this.#period] = [element, period];
    const shareAt = (x) => (x - element.getBoundingClientRect().left - LEFT) / this.plotWidth;
    listen(element, { period, pointer: this.#pointer, shareAt, onPoint: redraw });
    new ResizeObserver(redraw).observe(element);
  }

  get plotWidth() {
    return Math.max(100, this.#element.clientWidth - LEFT - RIGHT);
  }

  /** A chart is shaded during the alarms that are among its `kinds`. */
  draw({ charts, alarms, events, note }) {
    const frame = this.#frame();
    const inView = (marks) =>
      marks.filter((mark) => mark.until >= frame.since && mark.since <= frame.until).sort((a, b) => a.since - b.since);
    const shades = (chart) => inView(alarms).filter((alarm) => chart.kinds.includes(alarm.kind));
    const lanes = Object.entries({ Alarms: inView(alarms), Events: inView(events) });
    const range = `${stamp(frame.since)} to ${stamp(frame.until)} UTC`;
    render(
      this.#element,
      hatching(),
      strip(frame, lanes, note ? `${range}. ${note}` : range),
      charts.map((chart) => plot(chart, frame, shades(chart))),
    );
  }

  #frame() {
    const { until, span } = this.#period;
    const [since, right] = [until - span, LEFT + this.plotWidth];
    const unclipped = linear(since, until, LEFT, right);
    const timeAt = (share) => since + share * span;
    return {
      since,
      until,
      left: LEFT,
      right,
      width: right + RIGHT,
      x: (time) => Math.min(right, Math.max(LEFT, unclipped(time))),
      ticks: timeTicks(since, until, this.plotWidth / TICK_WIDTH),
      cursor: this.#pointer.cursor === null ? null : timeAt(this.#pointer.cursor),
      selection: this.#pointer.selection?.map(timeAt),
    };
  }
}

function hatching() {
  const tile = { id: "hatching", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  return h("svg.unseen", { "aria-hidden": "true" }, h("pattern", tile, h("path", { d: "M1 0V7" })));
}

export function toolbar(period) {
  const button = (words, onclick, attributes) => h("button", { onclick, ...attributes }, words);
  const named = (words, name, onclick) => button(words, onclick, { "aria-label": name, title: name });
  const pressed = (isPressed) => ({ "aria-pressed": String(isPressed) });
  const preset = (span) =>
    button(lasting(span), () => period.follow(span), pressed(period.isLive && period.span === span));
  return [
    h("div.joined", { role: "group", "aria-label": "The latest" }, SPANS.map(preset)),
    h(
      "div.joined",
      named("‹", "Earlier", () => period.pan(-1 / 2)),
      named("−", "Zoom out", () => period.zoom(2)),
      named("+", "Zoom in", () => period.zoom(1 / 2)),
      named("›", "Later", () => period.pan(1 / 2)),
      button("Live", () => (period.isLive ? period.pan(-1e-3) : period.follow()), pressed(period.isLive)),
    ),
  ];
}
