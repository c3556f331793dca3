// The head of a path's page: its condition and its present figures.

import { h } from "../dom.js";
import { badge, notice, own } from "../parts.js";
import { UNKNOWN, capital, ends, isKnown, number, score, signed, title } from "../words.js";

export function present({ path, condition, maintenance }, stale) {
  const isCurrent = !stale && !path.stale;
  const meter = ([name, value, note]) =>
    h(
      "div.panel",
      { key: name },
      h("dt", name),
      h("dd.figure", isCurrent ? value : UNKNOWN),
      h("dd.note", isCurrent ? capital(note || "") : "Not current"),
    );
  const against = path.source !== path.tx && [", measured against ", own(path.source)];
  return [
    h(
      "div.title",
      h("h1", own(title(path))),
      badge(stale ? "stale" : condition),
      !stale && maintenance && condition !== "maintenance" && badge("maintenance"),
      (path.name || against) && h("p", own(ends(path)), against),
    ),
    !stale && path.stale && notice("The worker that follows this path has stopped reporting."),
    h("dl.meters", (path.kind === "stream" ? streamMeters(path) : probeMeters(path)).filter(Boolean).map(meter)),
  ];
}

function quality(name, stream) {
  const faults = stream.faults.filter(({ kind }) => kind !== "lip_sync").map(({ kind }) => kind.replaceAll("_", " "));
  const notes = [...faults, stream.reason, stream.calibrated === false && "not calibrated"];
  return [name, score(stream), notes.filter(Boolean).join(", ")];
}

function probeMeters({ video, audio, sound_late_ms, lip_sync, loudness, opinion, carried_by }) {
  const timed = [video, audio].find((stream) => isKnown(stream?.delay_ms));
  const timing = timed && `${timed === video ? "picture" : "sound"}${timed.delay_sure ? "" : ", unsure"}`;
  const syncWords = { ok: "within EBU R37", early: "sound is early", late: "sound is late" };
  const change = isKnown(loudness?.change_lu) && `${signed(loudness.change_lu, 1, "LU")} from Tx`;
  const doubt = video?.calibrated === false && "not calibrated";
  const model = opinion?.fitted_to ? "mapped to your votes" : "our own model";
  const [low, high] = video?.estimated_vmaf_interval ?? [];
  const likely = isKnown(low) && `likely ${number(low)} to ${number(high)}`;
  return [
    ["Audiovisual score", number(opinion?.audiovisual_mos, 1, "of 5"), doubt || model],
    video && ["Estimated VMAF", number(video.estimated_vmaf), doubt || likely],
    video && quality("Picture PSNR", video),
    audio && quality("Sound PSNR", audio),
    ["Delay", number(timed?.delay_ms, 0, "ms"), timing],
    lip_sync && ["Lip sync", signed(sound_late_ms, 0, "ms"), syncWords[lip_sync] ?? lip_sync],
    audio && ["Loudness at Rx", number(loudness?.rx?.short_term_lufs, 1, "LUFS"), change],
    carried_by?.transport && loss(carried_by.transport),
  ];
}

function loss({ loss_percent, lost_packets, reason }) {
  const note = reason ?? (lost_packets > 0 && `${number(lost_packets)} in the latest second`);
  return ["Packet loss", number(loss_percent, loss_percent ? 2 : 0, "%"), note];
}

function streamMeters({ video, transport }) {
  const { bitrate_kbps, delay_factor_ms, media_loss_rate, priority_1, priority_2, codec } = transport ?? {};
  const pair = (first, second, between) => (isKnown(second) ? number(first) + between + number(second) : UNKNOWN);
  return [
    video && quality("Picture pseudo-PSNR", video),
    loss(transport ?? {}),
    ["Bit rate", number(isKnown(bitrate_kbps) ? bitrate_kbps / 1000 : null, 2, "Mbps"), codec],
    ["MDI", pair(delay_factor_ms, media_loss_rate, ":"), "delay factor in ms : loss a second"],
    ["TR 101 290 errors", pair(priority_1, priority_2, " / "), "priority 1 / 2, latest second"],
  ];
}
