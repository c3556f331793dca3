// Figures and names as people read them. What is not known is a dash, never a number.

export const UNKNOWN = "–";
export const CONDITIONS = {
  critical: "Critical",
  major: "Major",
  minor: "Minor",
  unmeasured: "Not measured",
  maintenance: "Maintenance",
  good: "Good",
  stale: "Unknown",
};
export const STREAMS = { video: "Picture", audio: "Sound", both: "Both" };
const STATES = { searching: "not locked", shed: "set aside" };

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const phrase = (name) => capital(name.replaceAll("_", " "));
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const isKnown = (value) => value !== null && value !== undefined;

export function number(value, digits = 0, unit = "", sign = "negative") {
  if (!isKnown(value)) return UNKNOWN;
  const [whole, fraction] = Math.abs(value).toFixed(digits).split(".");
  const mark = Number(value.toFixed(digits)) === 0 ? "" : value < 0 ? "−" : sign === "always" ? "+" : "";
  const grouped = whole.replace(/\B(?=(\d{3})+$)/g, ",");
  return `${mark}${grouped}${fraction ? `.${fraction}` : ""}${unit ? `\u00a0${unit}` : ""}`;
}

export const signed = (value, digits, unit) => number(value, digits, unit, "always");
export const state = (stream) => STATES[stream.state] ?? stream.state;
export const ends = (path) => (path.kind === "stream" ? `${path.tx}, ${path.rx}` : `${path.tx} → ${path.rx}`);
export const title = (path) => path.name || ends(path);

/** The score, or why there is none. */
export function score(stream) {
  if (!isKnown(stream.psnr_db)) return state(stream);
  return `${stream.at_floor ? ">" : ""}${number(stream.psnr_db, 1, "dB")}`;
}

/** Why a path has no alarm and yet is not known to be good. */
export function whyUnmeasured(path) {
  if (path.stale) return "Its worker has stopped reporting";
  if (path.transport?.reason) return capital(path.transport.reason);
  const lacking = ["video", "audio"].filter((name) => path[name] && path[name].state !== "locked");
  const reasons = lacking.map((name) => path[name].reason ?? state(path[name]));
  if (new Set(reasons).size === 1 && lacking.length > 1) return capital(reasons[0]);
  return reasons.map((reason, index) => `${STREAMS[lacking[index]]}: ${reason}`).join(". ") || "Nothing to compare";
}
