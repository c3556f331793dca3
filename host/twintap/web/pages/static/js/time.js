// Times are Unix seconds by the monitor's clock, since a screen's own may be wrong. All are shown in UTC.

export const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

let known = { time: Number(document.body.dataset.time), at: performance.now() };

export const now = () => known.time + (performance.now() - known.at) / 1000;
export const setClock = (time) => (known = { time, at: performance.now() });

/** ISO 8601, which is UTC if it names no zone, as a form's fields do not. NaN if it is no time. */
export const parse = (text) => Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text) / 1000;

export const iso = (time) => `${new Date(Math.floor(time) * 1000).toISOString().slice(0, 19)}Z`;
export const forField = (time) => iso(time).slice(0, 16);
export const clock = (time) => iso(time).slice(11, 19);
export const stamp = (time) => `${iso(time).slice(0, 10)} ${clock(time)}`;
export const day = (time) => `${Number(iso(time).slice(8, 10))} ${MONTHS[iso(time).slice(5, 7) - 1]}`;

/** With the day, unless that is today. */
export const moment = (time) => (day(time) === day(now()) ? clock(time) : `${day(time)} ${clock(time)}`);

export function lasting(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (big, bigName, small, smallName) => {
    const rest = Math.floor((whole % big) / small);
    return `${Math.floor(whole / big)}\u00a0${bigName}${rest ? ` ${rest}\u00a0${smallName}` : ""}`;
  };
  if (whole >= DAY) return two(DAY, "d", HOUR, "h");
  if (whole >= HOUR) return two(HOUR, "h", MINUTE, "min");
  return whole >= MINUTE ? two(MINUTE, "min", 1, "s") : `${whole}\u00a0s`;
}
