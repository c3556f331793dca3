import { get, query, remember } from "../api.js";
import { byId, h, render } from "../dom.js";
import { Feed } from "../feed.js";
import { empty, icon, matcher, own } from "../parts.js";
import { startPage } from "../shell.js";
import { tile } from "../tile.js";
import { moment, parse } from "../time.js";
import { CONDITIONS, number, phrase, plural, title } from "../words.js";

const SIZES = { 2: "huge", 6: "large", 12: "few", 80: "some", Infinity: "many" }; // By the most paths that each fits.
const MOST_TILES = 12; // With more paths, only troubles are drawn large,
const MOST_LARGE = 10; // and only so many.
const MOST_BANNERS = 3;

const search = Object.assign(byId("search"), { value: query().get("q") ?? "" });
const chosen = new Set(
  query()
    .getAll("only")
    .filter((condition) => condition in CONDITIONS),
);
const wall = new Feed(load, () => redraw());
const redraw = startPage(draw, wall);
search.addEventListener("input", onFilter);

async function load() {
  const { paths, alarms, counts } = await get("/api/wall");
  const alarmsById = new Map(alarms.map((alarm) => [alarm.id, alarm]));
  for (const path of paths) path.alarms = path.alarms.map((id) => alarmsById.get(id));
  return { paths, counts, general: alarms.filter((alarm) => !alarm.path_ids.length) };
}

function onFilter() {
  remember({ q: search.value, only: [...chosen] });
  redraw();
}

function draw(stale) {
  if (!wall.data) return;
  const { paths, counts, general } = wall.data;
  const present = Object.keys(CONDITIONS).filter((condition) => counts[condition] || chosen.has(condition));
  const total = h("span.total", plural(paths.length, "path"));
  render(byId("counts"), !stale && present.map((condition) => count(condition, counts[condition] ?? 0)), total);
  render(byId("spoken"), !stale && present.map((name) => `${counts[name] ?? 0} ${CONDITIONS[name]}. `));

  const matches = matcher(search.value);
  const faults = (path) => path.alarms.map((alarm) => `${phrase(alarm.kind)} ${alarm.place}`);
  const shown = paths.filter(
    (path) => (!chosen.size || chosen.has(path.condition)) && matches(title(path), path.tx, path.rx, faults(path)),
  );
  const hidden = paths.length - shown.length;
  render(
    byId("wall"),
    !stale && banners(general),
    hidden > 0 && h("p.filtered", `The filter hides ${plural(hidden, "path")}. `, showAll()),
    paths.length ? tiles(shown, stale) : empty("The monitor follows no path yet."),
  );
}

function count(condition, total) {
  const onclick = () => {
    if (!chosen.delete(condition)) chosen.add(condition);
    onFilter();
  };
  const attributes = { key: condition, class: condition, "aria-pressed": String(chosen.has(condition)), onclick };
  return h("button.badge", attributes, icon(condition), h("b", number(total)), " ", CONDITIONS[condition]);
}

function showAll() {
  const onclick = () => {
    chosen.clear();
    search.value = "";
    onFilter();
  };
  return h("button", { onclick }, "Show all");
}

/** Alarms of no path, such as a full disk. */
function banners(alarms) {
  const rest = alarms.length - MOST_BANNERS;
  const banner = (alarm) =>
    h(
      "a.tile.banner",
      { key: alarm.id, href: "/alarms", class: `${alarm.severity}${alarm.acknowledgement ? " acknowledged" : ""}` },
      icon(alarm.severity),
      h("strong", phrase(alarm.kind)),
      h("span", own(alarm.place), ` since ${moment(parse(alarm.since))} UTC. `, own(alarm.why)),
    );
  const more = rest > 0 && h("p.filtered", h("a", { href: "/alarms" }, plural(rest, "more such alarm")));
  return [alarms.slice(0, MOST_BANNERS).map(banner), more];
}

/** A fault on many paths is drawn large only once, so that it cannot push other faults off the screen. */
function tiles(paths, stale) {
  const told = new Set();
  const isNews = ({ alarms: [alarm] }) => alarm && told.size < MOST_LARGE && !told.has(alarm) && told.add(alarm);
  const large = new Set(paths.length <= MOST_TILES ? paths : paths.filter(isNews));
  const small = paths.filter((path) => !large.has(path));
  const size = Object.entries(SIZES).find(([most]) => paths.length <= Number(most))[1];
  const list = (key, kind, some) => {
    const items = some.map((path) => tile(path, { isLarge: kind === "cards", stale }));
    return some.length > 0 && h("ol", { key, class: `${kind} ${size}` }, items);
  };
  return [
    list("large", "cards", [...large]),
    list(
      "troubled",
      "chips troubled",
      small.filter((path) => path.condition !== "good"),
    ),
    list(
      "good",
      "chips",
      small.filter((path) => path.condition === "good"),
    ),
  ];
}
