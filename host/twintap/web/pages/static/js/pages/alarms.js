import { alarmTable, watchAlarms } from "../alarm-table.js";
import { get, send } from "../api.js";
import { byId, h, render } from "../dom.js";
import { Feed } from "../feed.js";
import { Picker, onSubmit, pathNames } from "../forms.js";
import { Log } from "../log.js";
import { badge, empty, notice, own, table, when } from "../parts.js";
import { isOperator, startPage } from "../shell.js";
import { HOUR, forField, now, parse } from "../time.js";
import { number } from "../words.js";

const ROWS_AT_ONCE = 50;
let rows = ROWS_AT_ONCE;
let failure = null;

const active = new Feed(
  () => get("/api/alarms"),
  () => redraw(),
);
const redraw = startPage(draw, active);
const names = pathNames(redraw);
const windows = new Feed(
  () => get("/api/maintenance"),
  redraw,
  () => 2,
);
const log = new Log("/api/alarms/log", names, redraw);
const picker = isOperator ? startPlanning(byId("plan")) : null;
watchAlarms(active, log.feed);

function draw(stale) {
  const view = (alarms) => alarmTable(alarms, { stale, names: names.data });
  render(byId("active-title"), stale ? "In force when last seen" : "In force");
  if (active.data) render(byId("active"), inForce(active.data.alarms, view, stale));
  if (windows.data) render(byId("windows"), notice(failure), windowTable(windows.data.windows, stale));
  log.draw("alarms", view, stale);
  picker?.draw();
}

function inForce(alarms, view, stale) {
  if (!alarms.length) return empty(stale ? "None then. It is not known now." : "No alarm is in force.");
  const more = h("button", { onclick: () => (rows += ROWS_AT_ONCE) }, `Show more of all ${number(alarms.length)}`);
  return [view(alarms.slice(0, rows)), alarms.length > rows && h("p.links", more)];
}

function startPlanning(form) {
  const paths = new Picker("plan-paths", names, []);
  form.elements.end.value = forField(now() + HOUR);
  onSubmit(form, async (fields) => {
    if (!paths.chosen.size && !confirm("No path will raise an alarm in this window. Add it for all paths?")) return;
    for (const path_id of paths.chosen.size ? paths.chosen : [null]) {
      await send("POST", "/api/maintenance", { path_id, ...fields });
    }
    form.elements.note.value = "";
    windows.refresh();
  });
  return paths;
}

function windowTable(all, stale) {
  if (!all.length) return empty("No window is open or planned. Within one, a path raises no alarms.");
  const isOpen = ({ start }) => parse(start) <= now();
  const path = ({ path_id: id }) =>
    id === null ? "All paths" : h("a", { href: `/paths/${id}` }, own(names.data?.get(id) ?? `Path ${id}`));
  const ender = (each) =>
    h("button", { disabled: stale, onclick: () => end(each) }, isOpen(each) ? "End now" : "Cancel");
  return table(
    [
      ["State", (each) => (isOpen(each) ? badge("maintenance", "Open") : "Planned"), "tight"],
      ["Path", path],
      ["From (UTC)", (each) => when(parse(each.start)), "tight"],
      ["To (UTC)", (each) => when(parse(each.end)), "tight"],
      ["Note", (each) => own(each.note)],
      ["By", (each) => own(each.by)],
      isOperator && ["Action", ender, "tight"],
    ],
    all,
  );
}

async function end({ id }) {
  const [outcome] = await Promise.allSettled([send("DELETE", `/api/maintenance/${id}`)]);
  failure = outcome.reason?.message;
  windows.refresh();
}
