import { get, query, remember } from "../api.js";
import { byId, h, render } from "../dom.js";
import { Feed } from "../feed.js";
import { badge, empty, facts, matcher, own, section, table } from "../parts.js";
import { startPage } from "../shell.js";
import { lasting } from "../time.js";
import { CONDITIONS, UNKNOWN, capital, isKnown, number, phrase, plural } from "../words.js";

const SILENT_S = 2;
const MOST_ROWS = 300;
const RANKS = Object.keys(CONDITIONS);
const BOARD_TROUBLES = { under_voltage: "under-voltage", throttled: "throttled", overloaded: "overloaded" };

const search = Object.assign(byId("search"), { value: query().get("q") ?? "" });
const feed = new Feed(
  load,
  () => redraw(),
  () => 2,
);
const redraw = startPage(draw, feed);
search.addEventListener("input", () => {
  remember({ q: search.value });
  redraw();
});

async function load() {
  const [probes, workers] = await Promise.all([get("/api/probes"), get("/api/workers")]);
  const judged = probes.probes.map((probe) => ({ ...probe, ...judge(probe) }));
  judged.sort((a, b) => RANKS.indexOf(a.condition) - RANKS.indexOf(b.condition));
  return { ...probes, ...workers, probes: judged };
}

function judge({ stale, silent_s, health }) {
  if (stale) return { condition: "unmeasured", words: "Its worker is silent", isSilent: true };
  if (!isKnown(silent_s)) return { condition: "critical", words: "Never heard", isSilent: true };
  if (silent_s > SILENT_S) return { condition: "critical", words: `Silent for ${lasting(silent_s)}`, isSilent: true };
  const inputs = ["picture", "sound"].filter(
    (name) => health?.[name] && !["ok", "unknown"].includes(health[name].condition),
  );
  const troubles = [
    ...inputs.map((name) => `${name}: ${health[name].condition}`),
    ...Object.entries(BOARD_TROUBLES).flatMap(([key, words]) => (health?.[key] ? words : [])),
  ];
  return {
    condition: inputs.length ? "major" : troubles.length ? "minor" : "good",
    words: capital(troubles.join(", ")) || "Sending",
  };
}

function draw(stale) {
  if (!feed.data) return;
  const { probes, workers, outputs, refused, unknown_probes } = feed.data;
  const matches = matcher(search.value);
  const found = probes.filter((probe) => matches(probe.name, probe.words));
  const strangers = unknown_probes.length > 0 && ["Sending, but in no path", own(unknown_probes.join(", "))];
  const refusals = Object.entries(refused).flatMap(([name, count]) => (count ? [[phrase(name), number(count)]] : []));
  render(
    byId("probes"),
    found.length ? probeTable(found.slice(0, MOST_ROWS), stale) : empty("No probe to show."),
    found.length > MOST_ROWS &&
      h("p.hint", `The worst ${MOST_ROWS} of ${plural(found.length, "probe")}. Filter to find others.`),
  );
  render(
    byId("monitor"),
    section("Workers", workerTable(workers, stale)),
    outputs.length > 0 && section("Outputs", outputTable(outputs, stale)),
    section(
      "Packets of no known probe",
      refusals.length ? h("div.panel", facts([...refusals, strangers])) : empty("None so far."),
    ),
  );
}

const state = (stale, condition, words) => (stale ? badge("stale") : badge(condition, words));

function probeTable(probes, stale) {
  const present = (cell) => (probe) => (stale || probe.isSilent ? UNKNOWN : cell(probe));
  const total = (cell) => (probe) => (stale || probe.stale ? UNKNOWN : cell(probe));
  const health = (key, unit) => present((probe) => number(probe.health?.[key], 0, unit));
  const span = (seconds) => (seconds ? lasting(seconds) : UNKNOWN);
  const dropped = ({ health }) => health?.picture && health.picture.lost + health.picture.shed;
  const refused = ({ packets }) => packets.forged + packets.malformed + packets.stale;
  return table(
    [
      ["Probe", (probe) => h("a", { href: `/?q=${encodeURIComponent(probe.name)}` }, own(probe.name))],
      ["State", (probe) => state(stale, probe.condition, probe.words)],
      ["Round trip", present((probe) => number(probe.round_trip_ms, 1, "ms")), "number"],
      ["Packets", total((probe) => number(probe.packets.accepted)), "number"],
      ["Lost", total((probe) => number(probe.packets.lost)), "number"],
      ["Refused", total((probe) => number(refused(probe))), "number"],
      ["Restarts", total((probe) => number(probe.packets.restarts)), "number"],
      ["Missed frames", present((probe) => number(dropped(probe))), "number"],
      ["CPU", health("cpu_percent", "%"), "number"],
      ["Temperature", health("temperature_c", "°C"), "number"],
      ["Up for", present((probe) => span(probe.health?.uptime_s)), "number"],
      ["To recover", total((probe) => span(probe.backlog_s)), "number"],
    ],
    probes,
    (probe) => probe.name,
  );
}

function workerTable(workers, stale) {
  const columns = [
    ["Worker", (worker) => own(worker.name)],
    ["State", (worker) => state(stale, ...(worker.stale ? ["critical", "Silent"] : ["good", "Running"]))],
    ["Paths", (worker) => number(stale || worker.stale ? null : worker.paths), "number"],
  ];
  return table(columns, workers, (worker) => worker.name);
}

function outputTable(outputs, stale) {
  const columns = [
    ["Output", (output) => [output.kind === "snmp" ? "SNMP " : "Webhook ", own(output.name)]],
    [
      "State",
      (output) => state(stale, ...(output.failure ? ["major", capital(output.failure)] : ["good", "No failure"])),
    ],
    ["Waiting", (output) => number(stale ? null : output.waiting), "number"],
  ];
  return table(columns, outputs, (output) => `${output.kind} ${output.name}`);
}
