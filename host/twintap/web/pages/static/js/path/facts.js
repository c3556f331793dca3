// Beside a path's charts: its hops, the corrections in force, loudness and its transport stream.

import { byId, h } from "../dom.js";
import { badge, facts, own, section, table } from "../parts.js";
import { lasting } from "../time.js";
import { STREAMS, UNKNOWN, capital, ends, isKnown, number, phrase, signed, title } from "../words.js";

const VERDICTS = { good: "good", bad: "major", inherited: "minor", unsure: "unmeasured" };
const ACRONYMS = /\b(ts|pat|pmt|pid|crc|pcr|pts|cat)\b/gi;

const yesOrNo = (value) => (value ? "yes" : "no");
const plain = (value) => value.replaceAll("_", " ");
const amount = (neutral, least, words) => [(value) => Math.abs(value - neutral) < least, words];
const setting = (neutral, words) => [(value) => value === neutral, words];
// Each correction's name, whether a value is neutral, and its words.
const CORRECTIONS = {
  shift_x: ["Shift to the right", ...amount(0, 0.05, (value) => signed(value, 2, "px"))],
  shift_y: ["Shift down", ...amount(0, 0.05, (value) => signed(value, 2, "px"))],
  scale_x: ["Scale across", ...amount(1, 0.0005, (value) => number(value, 3))],
  scale_y: ["Scale down", ...amount(1, 0.0005, (value) => number(value, 3))],
  gain: ["Luma gain", ...amount(1, 0.002, (value) => number(value, 3))],
  offset: ["Luma offset", ...amount(0, 0.2, (value) => signed(value, 1))],
  fields_swapped: ["Fields swapped", ...setting(false, yesOrNo)],
  cadence: ["Cadence", ...setting("frames", plain)],
  matrix: ["Matrix", ...setting("same", plain)],
  drift_ppm: ["Clock drift", ...amount(0, 0.5, (value) => signed(value, 1, "ppm"))],
  gain_db: ["Gain", ...amount(0, 0.05, (value) => signed(value, 2, "dB"))],
  inverted: ["Inverted", ...setting(false, yesOrNo)],
  high_pass_hz: ["High-pass", ...amount(0, 0.05, (value) => number(value, 1, "Hz"))],
  channels: ["Channels", ...setting("straight", plain)],
};

export function factsOf({ path, chain, onward }, stale) {
  const sections =
    path.kind === "stream"
      ? [
          ["Stream", () => stream(path.transport)],
          ["TR 101 290", () => indicators(path.transport)],
        ]
      : [
          ["Hops", () => hops(path, [...chain, ...onward])],
          [
            "Corrections in force",
            () =>
              h(
                "div.panel",
                ["video", "audio"].map((name) => corrections(name, path[name])),
              ),
          ],
          path.loudness && ["Loudness, LUFS", () => loudness(path.loudness)],
          path.carried_by && ["Carried by", () => carrier(path.carried_by)],
        ];
  const shown = (view) => (stale || path.stale ? h("p.panel.empty", "Not current.") : view());
  return sections.filter(Boolean).map(([name, view]) => section(name, shown(view)));
}

function hops(path, all) {
  const item = ({ id, hop, ...each }) =>
    h(
      "li",
      { key: id, "aria-current": id === path.id && "true" },
      id === path.id
        ? h("strong", own(ends(each)))
        : h("a", { href: `/paths/${id}${location.search}` }, own(ends(each))),
      badge(VERDICTS[hop.verdict], capital(hop.verdict)),
      hop.reason && h("p.hint", own(capital(hop.reason))),
    );
  const first = path.first_bad_hop && h("p.verdict", "First bad hop: ", h("strong", own(ends(path.first_bad_hop))));
  return h("div.panel", h("ol.hops", all.map(item)), first);
}

function corrections(name, stream) {
  if (!stream) return null;
  const pairs = Object.entries(CORRECTIONS).map(([key, [term, isNeutral, words]]) => {
    const [value, isPinned] = [stream[key], stream.pinned.includes(key)];
    if (!isKnown(value) || (isNeutral(value) && !isPinned)) return null;
    return [term, !isPinned ? words(value) : isNeutral(value) ? "off" : `${words(value)} (pinned)`];
  });
  const { tx_size, rx_size, region } = stream;
  const found = [
    tx_size !== rx_size && ["Size", `${tx_size} to ${rx_size}`],
    region && region !== `${tx_size}+0+0` && ["Scored region", region],
    ...pairs,
    stream.profile && ["Probes' profile", "taken out"],
  ].filter(Boolean);
  const doubt = stream.state !== "locked" ? "not known without lock" : stream.calibrated === false && "not checked yet";
  return facts([[h("strong", STREAMS[name]), doubt || (found.length ? "" : "none")], ...found]);
}

function loudness({ tx, rx }) {
  const rows = Object.entries({ Momentary: "momentary", "Short-term": "short_term", Integrated: "integrated" });
  const column = (name, end) => [name, ([, key]) => number(end?.[`${key}_lufs`], 1), "number"];
  return h(
    "div.compact",
    table([["Measure", ([name]) => name], column("Tx", tx), column("Rx", rx)], rows, ([name]) => name),
  );
}

const ago = (age) => (isKnown(age) ? `${lasting(age)} ago` : "none yet");

function carrier({ id, name, transport }) {
  const link = h("a", { href: `/paths/${id}${location.search}` }, own(name || "Its transport stream"));
  const pairs = transport && [
    ["Last lost packet", ago(transport.loss_age_s)],
    ["Last priority 1 error", ago(transport.priority_1_age_s)],
  ];
  return h("div.panel", facts([["Stream", link], ...(pairs ?? [])]));
}

function stream({ url, protocol, programme, service, carries, totals, loss_age_s }) {
  const pairs = [
    ["Address", own(url)],
    ["Protocol", protocol?.toUpperCase() ?? UNKNOWN],
    ["Programme", programme ?? UNKNOWN],
    service && ["Service", own(service)],
    carries.length > 0 && ["Carries", own(carries.map(title).join(", "))],
    ["Packets", number(totals.packets)],
    ["Lost packets", number(totals.lost_packets)],
    ["Last loss", ago(loss_age_s)],
    ["Reordered datagrams", number(totals.reordered_datagrams)],
    ["Dropped by this host", number(totals.host_dropped_datagrams)],
  ];
  return h("div.panel", facts(pairs));
}

function indicators({ errors, totals }) {
  const name = ({ value }) => phrase(value).replace(ACRONYMS, (word) => word.toUpperCase());
  const count = (counts) => (option) =>
    counts?.[option.value] ? h("strong", number(counts[option.value])) : number(counts?.[option.value]);
  const columns = [
    ["Check", (option) => [h("span.hint", option.text), " ", name(option)]],
    ["Now", count(errors), "number"],
    ["In all", count(totals.errors), "number"],
  ];
  return h(
    "div.compact",
    table(columns, [...byId("indicators").options], (option) => option.value),
  );
}
