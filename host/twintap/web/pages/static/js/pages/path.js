import { alarmTable, watchAlarms } from "../alarm-table.js";
import { get, url } from "../api.js";
import { Period } from "../chart/period.js";
import { Stack, toolbar } from "../chart/stack.js";
import { byId, h, render } from "../dom.js";
import { eventTable } from "../event-table.js";
import { Feed } from "../feed.js";
import { empty, notice, section } from "../parts.js";
import { chartsOf } from "../path/charts.js";
import { factsOf } from "../path/facts.js";
import { present } from "../path/present.js";
import { setTitle, startPage } from "../shell.js";
import { DAY, iso, now, parse } from "../time.js";
import { phrase, title } from "../words.js";

const [MOST_MARKS, MOST_ROWS] = [300, 15];
const id = location.pathname.split("/")[2];

const period = new Period(() => {
  past.refresh(0.1);
  redraw();
});
const stack = new Stack(byId("charts"), period, () => redraw());
const state = new Feed(
  () => get(`/api/paths/${id}`),
  () => redraw(),
);
const past = new Feed(
  loadPast,
  () => redraw(),
  () => (period.isLive ? Math.min(30, Math.max(1, period.span / 600)) : 10),
);
const redraw = startPage(draw, state);
watchAlarms(state, past);

async function loadPast() {
  const within = { since: Math.floor(period.since), until: Math.ceil(period.until) };
  const [points, loadedAt] = [Math.min(1000, Math.round(stack.plotWidth / 2)), now()];
  const [series, events, alarms] = await Promise.all([
    get(`/api/paths/${id}/series`, { ...within, points }),
    ...["/api/events", "/api/alarms/log"].map((route) => get(route, { ...within, path: id, limit: MOST_MARKS })),
  ]);
  return { series, loadedAt, events: events.events, alarms: alarms.alarms, isCut: Boolean(events.next ?? alarms.next) };
}

function draw(stale) {
  byId("details").hidden = byId("past").hidden = !state.data;
  if (!state.data) return render(byId("present"), notice(state.error));
  const { path, alarms } = state.data;
  setTitle(title(path));
  const inForce =
    alarms.length > 0 &&
    section(stale ? "Alarms when last seen" : "Alarms in force", alarmTable(alarms, { stale, pathId: id }));
  render(byId("present"), present(state.data, stale), inForce);
  render(byId("facts"), factsOf(state.data, stale));
  render(byId("toolbar"), toolbar(period));
  render(byId("charts-notice"), !stale && past.error && notice(`The history cannot be read. ${past.error}`));
  if (past.data) drawPast(state.data, past.data, stale);
}

function drawPast({ path, rules }, { series, loadedAt, events, alarms, isCut }, stale) {
  const mark = (kind, since, until, severity) => ({ kind, words: phrase(kind), since, until, severity });
  stack.draw({
    charts: chartsOf(path, rules, series, loadedAt),
    alarms: alarms.map((each) => mark(each.kind, parse(each.since), parse(each.cleared) || loadedAt, each.severity)),
    events: events.map((each) => mark(each.kind, parse(each.start), parse(each.end))),
    note: isCut && `Only the newest ${MOST_MARKS} are marked.`,
  });
  const within = { since: iso(period.since), until: iso(period.until) };
  const link = (words, route, path) => h("a", { href: url(route, { path, ...within }) }, words);
  const list = (name, all, view, route) =>
    section(
      `${phrase(name)} in this period`,
      all.length ? view(all.slice(0, MOST_ROWS)) : empty(`No ${name}.`),
      all.length > MOST_ROWS && h("p.links", link(`More ${name}`, route, id)),
    );
  render(
    byId("past"),
    list("alarms", alarms, (some) => alarmTable(some, { stale, pathId: id }), "/alarms"),
    list("events", events, (some) => eventTable(some, { withPath: false }), "/events"),
    h(
      "p.links",
      link("Report on this period", "/api/report.html", id),
      period.span <= DAY && link("Its readings as CSV", `/api/paths/${id}/readings.csv`),
    ),
  );
}
