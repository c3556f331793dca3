// Events, each with a link to the charts around it.

import { around } from "./chart/period.js";
import { h } from "./dom.js";
import { own, table, when } from "./parts.js";
import { lasting, parse } from "./time.js";
import { STREAMS, UNKNOWN, number, phrase, title } from "./words.js";

export function eventTable(events, { withPath }) {
  const charts = (event) => ({ href: around(event.path_id, parse(event.start), parse(event.end)) });
  const columns = [
    ["Start (UTC)", (event) => when(parse(event.start)), "tight"],
    withPath && ["Path", (event) => own(title(event))],
    ["Event", (event) => h("a", charts(event), phrase(event.kind))],
    ["Stream", (event) => STREAMS[event.stream]],
    ["Lasted", lasted, "tight"],
    ["Detail", (event) => own(event.detail)],
  ];
  return table(columns, events, (event) => `${event.path_id} ${event.kind} ${event.start}`);
}

function lasted({ kind, duration_s }) {
  if (kind === "frame_slip") return UNKNOWN;
  return duration_s < 60 ? number(duration_s, duration_s < 1 ? 2 : 1, "s") : lasting(duration_s);
}
