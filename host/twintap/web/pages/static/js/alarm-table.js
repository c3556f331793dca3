// Alarms, with their acknowledgements and recordings.

import { get, send } from "./api.js";
import { around } from "./chart/period.js";
import { byId, h, render } from "./dom.js";
import { onSubmit } from "./forms.js";
import { badge, own, table, when } from "./parts.js";
import { isOperator } from "./shell.js";
import { lasting, moment, now, parse } from "./time.js";
import { CONDITIONS, UNKNOWN, number, phrase } from "./words.js";

const MOST_LINKS = 3;
const dialog = byId("acknowledge"); // Only an operator's page has one.
const recordings = new Map(); // For each alarm that was asked about: its recordings, or why there are none.
let inDialog;

/** The feeds are refreshed after each acknowledgement. */
export function watchAlarms(...feeds) {
  if (!dialog) return;
  const form = dialog.querySelector("form");
  form.elements.cancel.addEventListener("click", () => dialog.close());
  onSubmit(form, async (fields) => {
    await send("POST", `/api/alarms/${inDialog.id}/acknowledge`, fields);
    dialog.close();
    feeds.forEach((feed) => feed.refresh());
  });
}

/** On one path's page, give its `pathId`. Elsewhere, give the paths' `names`. */
export function alarmTable(alarms, { stale, pathId, names }) {
  const charts = (alarm, id, words) =>
    h("a", { href: around(id, parse(alarm.since), parse(alarm.cleared) || now()) }, own(words));
  const paths = (alarm) => {
    const links = alarm.path_ids.slice(0, MOST_LINKS).map((id) => charts(alarm, id, names?.get(id) ?? `Path ${id}`));
    const rest = alarm.path_ids.length - MOST_LINKS;
    return h("div.stacked", links, rest > 0 && h("span.hint", `and ${number(rest)} more`));
  };
  const what = (alarm) => (pathId ? charts(alarm, pathId, phrase(alarm.kind)) : phrase(alarm.kind));
  return table(
    [
      ["Severity", (alarm) => severity(alarm, stale), "tight"],
      ["Alarm", (alarm) => h("div.stacked", h("strong", what(alarm)), h("span.hint", own(alarm.why)))],
      ["Where", (alarm) => own(alarm.place)],
      !pathId && ["Paths", paths],
      [
        "Since (UTC)",
        (alarm) => h("div.stacked", when(parse(alarm.since)), h("span.hint", lasted(alarm, stale))),
        "tight",
      ],
      ["Acknowledged", (alarm) => acknowledgement(alarm, stale)],
      ["Recordings", recordingsOf, "tight"],
    ],
    alarms,
  );
}

function severity(alarm, stale) {
  const words = CONDITIONS[alarm.severity];
  const quiet = alarm.cleared || stale ? "past" : alarm.acknowledgement && "acknowledged";
  return h("span", { class: quiet }, badge(alarm.severity, words));
}

function lasted({ since, cleared }, stale) {
  if (cleared) return `cleared after ${lasting(parse(cleared) - parse(since))}`;
  return stale ? "in force when last seen" : `in force for ${lasting(now() - parse(since))}`;
}

function acknowledgement(alarm, stale) {
  if (alarm.acknowledgement) {
    const { at, by, note } = alarm.acknowledgement;
    return h(
      "div.stacked",
      note && h("span.note", own(note)),
      h("span.hint", by && [own(by), ", "], `${moment(parse(at))} UTC`),
    );
  }
  if (!isOperator || alarm.cleared) return UNKNOWN;
  return h("button", { disabled: stale, onclick: () => openDialog(alarm) }, "Acknowledge");
}

function openDialog(alarm) {
  inDialog = alarm;
  render(byId("acknowledge-what"), `${phrase(alarm.kind)} at `, own(alarm.place));
  render(dialog.querySelector(".error"));
  dialog.querySelector("textarea").value = "";
  dialog.showModal();
}

function recordingsOf({ id, path_ids }) {
  const found = recordings.get(id);
  if (!path_ids.length) return UNKNOWN;
  if (Array.isArray(found)) {
    const link = ({ url, probe, bytes }) =>
      h("a", { href: url, download: true }, own(probe), ` (${number(bytes / 1000, 0, "kB")})`);
    return h("div.stacked", found.map(link));
  }
  const onclick = async () => {
    const [{ value, reason }] = await Promise.allSettled([get(`/api/alarms/${id}/recordings`)]);
    recordings.set(id, value?.recordings.length ? value.recordings : (reason?.message ?? "None is kept."));
  };
  return h("div.stacked", h("button.quiet", { onclick }, "Show"), found && h("span.hint", found));
}
