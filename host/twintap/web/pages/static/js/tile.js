// One path on the wall: which service, how bad, where, since when and why.

import { h } from "./dom.js";
import { icon, own } from "./parts.js";
import { lasting, moment, now, parse } from "./time.js";
import { CONDITIONS, ends, isKnown, number, phrase, plural, score, signed, title, whyUnmeasured } from "./words.js";

/** `path.alarms` holds the alarms themselves. Out of contact, all that is left is what was last seen. */
export function tile(path, { isLarge, stale }) {
  const condition = stale ? "stale" : path.condition;
  const isSeenTo = !stale && path.alarms.length > 0 && path.alarms.every((alarm) => alarm.acknowledgement);
  const attributes = { href: `/paths/${path.id}`, class: `${condition}${isSeenTo ? " acknowledged" : ""}` };
  const content = isLarge ? card(path, condition) : chip(path, condition, isSeenTo);
  return h("li", { key: path.id }, h("a.tile", attributes, content));
}

const headline = (path) => (path.alarms.length ? phrase(path.alarms[0].kind) : CONDITIONS[path.condition]);
const age = (alarm) => lasting(now() - parse(alarm.since));

function chip(path, condition, isSeenTo) {
  const [alarm] = path.alarms;
  const note =
    alarm && `${headline(path)} · ${age(alarm)}${path.stale ? " · not current" : isSeenTo ? " · acknowledged" : ""}`;
  const words = { stale: alarm && `Was: ${headline(path)}`, good: null, maintenance: "Maintenance" };
  const detail = condition in words ? words[condition] : (note ?? whyUnmeasured(path));
  const main = path.video ?? path.audio;
  return [
    icon(condition),
    h("span.unseen", CONDITIONS[condition]),
    h("span.name", { title: title(path) }, own(title(path))),
    condition === "good" && main && isKnown(main.psnr_db) && h("span.score", score(main)),
    detail && h("span.detail", { title: detail }, detail),
  ];
}

function card(path, condition) {
  const [alarm] = path.alarms;
  const isLive = condition !== "stale";
  return [
    h("span.condition", icon(condition), CONDITIONS[condition], isLive && alarm && h("span.age", age(alarm))),
    h("span.name", own(title(path))),
    isLive && alarm ? trouble(path, alarm) : path.name && h("span.line", own(ends(path))),
    !isLive && h("span.line", `Last seen: ${headline(path).toLowerCase()}`),
    condition === "unmeasured" && h("span.line.why", whyUnmeasured(path)),
    isLive && !path.stale && h("span.figures", figures(path)),
  ];
}

/** The tile has the path's name already. */
function placeOf({ place }, path) {
  const hop = path.kind === "stream" ? ends(path) : `${path.tx}:${path.rx}`;
  return [hop, `${path.name} (${hop})`].includes(place) ? ends(path) : place;
}

function trouble(path, alarm) {
  const others = path.alarms.slice(1).map((each) => phrase(each.kind).toLowerCase());
  const notes = [
    others.length > 0 && `Also ${others.join(", ")}`,
    alarm.path_ids.length > 1 && `On ${plural(alarm.path_ids.length, "path")}`,
    path.stale && "Its worker has stopped reporting",
  ].filter(Boolean);
  return [
    h("span.fault", headline(path)),
    h("span.line.place", "At ", own(placeOf(alarm, path))),
    h("span.line.place", `Since ${moment(parse(alarm.since))} UTC`, alarm.acknowledgement && " · acknowledged"),
    h("span.line.why", own(alarm.why)),
    notes.length > 0 && h("span.line", notes.join(" · ")),
  ];
}

function figures({ kind, video, audio, transport, sound_late_ms, lip_sync, opinion }) {
  const loss = transport?.loss_percent;
  const pairs = [
    isKnown(opinion?.audiovisual_mos) && ["Score", number(opinion.audiovisual_mos, 1, "of 5")],
    video && [kind === "stream" ? "Pseudo-PSNR" : "Picture", score(video)],
    audio && ["Sound", score(audio)],
    lip_sync && ["Lip sync", isKnown(sound_late_ms) ? signed(sound_late_ms, 0, "ms") : lip_sync],
    kind === "stream" && ["Packet loss", number(loss, loss ? 2 : 0, "%")],
  ];
  return pairs.filter(Boolean).map(([name, value]) => h("span", h("small", name), " ", h("b", value)));
}
