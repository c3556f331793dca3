// The strip of alarms and events above the charts. A mark is `{since, until, words, severity}`.

import { h } from "../dom.js";
import { stamp } from "../time.js";
import { isKnown } from "../words.js";
import { box, figure, label, pointer } from "./plot.js";

const [ROW, ROWS_EACH] = [19, 2];
const LETTER_WIDTH = 7;

export function strip(frame, lanes, note) {
  const height = lanes.length * ROWS_EACH * ROW;
  const reach = (frame.until - frame.since) / 300;
  const isUnder = (mark) => mark.since - reach <= frame.cursor && frame.cursor <= mark.until + reach;
  const under = () => new Set(lanes.flatMap(([, marks]) => marks.filter(isUnder).map((mark) => mark.words)));
  const words = isKnown(frame.cursor) ? [`${stamp(frame.cursor)} UTC`, ...under()].join(" · ") : note;
  const drawing = lanes.map(([name, marks], index) => lane(name, marks, frame, index * ROWS_EACH * ROW));
  const legend = h("span.readout", h("b", words));
  return figure("Alarms and events", legend, { width: frame.width, height }, [drawing, pointer(frame, height)]);
}

function lane(name, marks, frame, top) {
  const [barsEnd, wordsEnd] = [0, 1].map(() => Array(ROWS_EACH).fill(-Infinity));
  const placed = marks.map((mark) => {
    const [from, to] = [frame.x(mark.since), frame.x(mark.until)];
    const width = mark.words.length * LETTER_WIDTH + 8;
    const free = barsEnd.findIndex((end, row) => Math.max(end, wordsEnd[row]) <= from);
    const row = free < 0 ? barsEnd.indexOf(Math.min(...barsEnd)) : free;
    const isInside = to - from > width;
    const hasWords = free >= 0 && (isInside || to + width < frame.right);
    barsEnd[row] = Math.max(barsEnd[row], to);
    if (hasWords && !isInside) wordsEnd[row] = to + width;
    const y = top + row * ROW;
    return [
      box(`mark ${mark.severity ?? "event"}`, frame, mark.since, mark.until, y + 2, ROW - 3),
      hasWords && label(isInside ? "mark-name.inside" : "mark-name", (isInside ? from : to) + 5, y + 14, mark.words),
    ];
  });
  const rule = h("path.grid", { d: `M${frame.left} ${top + 0.5}H${frame.right}` });
  return h("g", rule, label("tick.value", frame.left - 7, top + 14, name), placed);
}
