// Which charts a path has, and how each is read from its series.

import { parse } from "../time.js";
import { isKnown } from "../words.js";

const SETTLING_S = 4; // The newest seconds may not be stored yet, which is no gap.
const [TALL, SHORT] = [170, 120];
const OUTAGES = ["probe_silent", "no_signal", "wrong_programme", "lost_lock"];

/** `rules` are the path's alarm rules, and `loadedAt` is when the series was asked for. */
export function chartsOf(path, rules, series, loadedAt) {
  const settled = Math.min(parse(series.until), loadedAt - SETTLING_S);
  const from = (source, { traces, ...chart }) => ({
    height: SHORT,
    digits: 0,
    step: source.step_s,
    known: [parse(series.since), settled],
    traces: traces.map(([name, read], index) => ({
      name,
      style: index ? "second" : "first",
      samples: samplesOf(source, read, settled),
    })),
    ...chart,
  });
  const limits = (kind, pick) => (rules[kind].enabled ? pick(rules[kind]) : []);
  const isStream = path.kind === "stream";
  const has = (stream) => Boolean(path[stream]) || series.points.some((point) => point[stream]);
  const own = (chart) => from(series, chart);
  return [
    has("video") && own(picture(isStream, limits)),
    series.transport && transport(isStream).map((chart) => from(series.transport, chart)),
    has("audio") && own(sound(limits)),
    !isStream && own(audiovisual(limits)),
    !isStream && has("video") && own(VMAF),
    !isStream && own(delay(["video", "audio"].filter(has), limits)),
    has("video") && has("audio") && own(lipSync(limits)),
    has("audio") && loudness(limits).map(own),
  ]
    .flat()
    .filter(Boolean);
}

function samplesOf({ points, step_s }, read, settled) {
  return points.flatMap((point) => {
    const [sample, time] = [read(point), parse(point.time)];
    const missing = Math.min(step_s, settled - time) - sample?.measured_s;
    return sample ? [{ ...sample, time, isPartial: missing > Math.max(1, step_s / 50) }] : [];
  });
}

const range = (value) => value && { mean: value.mean, low: value.least, high: value.most };
const single = (value, measured_s) => isKnown(value) && { mean: value, low: value, high: value, measured_s };

function score(stream) {
  if (!isKnown(stream?.psnr_db)) return null;
  const doubt = (stream.calibrated === false && "not calibrated") || (stream.at_floor && "a lower bound");
  return {
    mean: stream.psnr_db,
    low: stream.worst_psnr_db,
    high: stream.psnr_db,
    measured_s: stream.measured_s,
    doubt,
  };
}

const SCORE = { unit: "dB", digits: 1, leastSpan: 10, floor: 0, ceiling: 100, isScore: true };

const picture = (isStream, limits) => ({
  ...SCORE,
  title: isStream ? "Picture pseudo-PSNR" : "Picture PSNR",
  height: TALL,
  traces: [["", (point) => score(point.video)]],
  limits: limits("picture_quality", (rule) => [rule.least_db]),
  kinds: [...OUTAGES, "picture_quality", "black", "freeze", "colour_lost", "colour_swap"],
});

const sound = (limits) => ({
  ...SCORE,
  title: "Sound PSNR",
  traces: [["", (point) => score(point.audio)]],
  limits: limits("sound_quality", (rule) => [rule.least_db]),
  kinds: [...OUTAGES, "sound_quality", "silence", "dead_channel", "channel_swap"],
});

/** As with PSNR, only the worst is of interest. */
function opinion(point, key) {
  const doubt = point.video?.calibrated === false && "not calibrated";
  return point[key] && { mean: point[key].mean, low: point[key].least, high: point[key].mean, doubt };
}

const audiovisual = (limits) => ({
  ...SCORE,
  title: "Audiovisual score",
  unit: "of 5",
  leastSpan: 2,
  floor: 1,
  ceiling: 5,
  traces: [["", (point) => opinion(point, "audiovisual_mos")]],
  limits: limits("audiovisual_quality", (rule) => [rule.least_mos]),
  kinds: ["audiovisual_quality"],
});

const VMAF = {
  ...SCORE,
  title: "Estimated VMAF",
  unit: "",
  digits: 0,
  leastSpan: 30,
  traces: [["", (point) => opinion(point, "estimated_vmaf")]],
  kinds: [],
};

const delay = (streams, limits) => ({
  title: "Delay",
  unit: "ms",
  leastSpan: 100,
  traces: (streams.length ? streams : ["video"]).map((stream) => [
    stream === "video" ? "Picture" : "Sound",
    (point) => range(point[stream]?.delay_ms),
  ]),
  limits: limits("delay", (rule) => [rule.least_ms, rule.most_ms]),
  kinds: ["delay"],
});

const lipSync = (limits) => ({
  title: "Lip sync",
  unit: "ms",
  leastSpan: 100,
  traces: [["Sound is late by", (point) => range(point.sound_late_ms)]],
  limits: limits("lip_sync", (rule) => [-rule.early_ms, rule.late_ms]),
  kinds: ["lip_sync"],
});

const loudness = (limits) => [
  {
    title: "Short-term loudness",
    unit: "LUFS",
    digits: 1,
    leastSpan: 10,
    traces: [
      ["Rx", (point) => range(point.rx_lufs)],
      ["Tx", (point) => range(point.tx_lufs)],
    ],
    limits: limits("loudness", (rule) => either(rule.target_lufs, rule.tolerance_lu)),
    kinds: ["loudness"],
  },
  {
    title: "Change of loudness",
    unit: "LU",
    digits: 1,
    leastSpan: 4,
    traces: [["", (point) => range(point.change_lu)]],
    limits: limits("loudness_change", (rule) => either(rule.expected_lu, rule.tolerance_lu)),
    kinds: ["loudness_change"],
  },
];

const either = (middle, tolerance) => (isKnown(middle) ? [middle - tolerance, middle + tolerance] : []);

/** Straight under the picture, so that a drop stands beside the loss that caused it. */
function transport(isStream) {
  const count = (key) => (point) => single(point[key], point.measured_s);
  const counts = { hasBars: true, leastSpan: 4, floor: 0, kinds: ["transport", "transport_warning"] };
  const errors = [1, 2].map((priority) => [`Priority ${priority}`, count(`priority_${priority}`)]);
  const delayFactor = { title: "MDI delay factor", unit: "ms", leastSpan: 20, floor: 0, kinds: [] };
  return [
    { ...counts, title: "Lost packets", traces: [["", count("lost_packets")]] },
    { ...counts, title: "TR 101 290 errors", traces: errors },
    isStream && { ...delayFactor, traces: [["", count("delay_factor_ms")]] },
  ].filter(Boolean);
}
