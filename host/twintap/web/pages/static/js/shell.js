// What every page shares: the header, its clock, and the warning that contact is lost.

import { get, send } from "./api.js";
import { byId, h, render } from "./dom.js";
import { Feed } from "./feed.js";
import { icon } from "./parts.js";
import { clock, day, lasting, moment, now, setClock } from "./time.js";

const TICK_MS = 500;

export const isOperator = document.body.dataset.role === "operator";

let pageTitle = document.title;
export const setTitle = (title) => (pageTitle = `${title} · twintap`);

/** `draw(stale)` is called as time passes, and soon after a call of the result. Any `present` feed can make it stale. */
export function startPage(draw, ...present) {
  let [liveAt, frame] = [now(), null];
  const pulse = new Feed(() => get("/pages/pulse"), onPulse);

  function onPulse() {
    if (pulse.error) return;
    if (pulse.data.version !== document.body.dataset.version) location.reload();
    setClock(pulse.data.time);
  }

  function redraw() {
    frame ??= requestAnimationFrame(drawNow);
  }

  function drawNow() {
    cancelAnimationFrame(frame);
    frame = null;
    const lost = [pulse, ...present].find((feed) => feed.stale);
    if (!lost) liveAt = now() - Math.max(pulse.age, ...present.map((feed) => feed.age));
    draw(Boolean(lost));
    drawHeader(pulse.data, lost && { since: liveAt, why: lost.error });
  }

  setInterval(drawNow, TICK_MS); // A hidden tab gets no frames, but its title still tells of alarms.
  document.addEventListener("visibilitychange", drawNow);
  byId("log-out")?.addEventListener("click", () =>
    send("DELETE", "/api/session").then(() => location.assign("/login")),
  );
  return redraw;
}

function drawHeader(pulse, lost) {
  document.body.classList.toggle("out-of-contact", Boolean(lost));
  const isSurelyLost = lost && (lost.why || !document.hidden); // A hidden tab may ask only once a minute.
  document.title = `${isSurelyLost ? "No contact · " : pulse?.waiting ? `(${pulse.waiting}) ` : ""}${pageTitle}`;
  render(byId("clock"), h("span", day(now())), " ", h("strong", clock(now())), " ", h("span", "UTC"));
  const count = !lost && pulse?.alarms > 0 && h("span.count", { class: pulse.waiting > 0 && "waiting" }, pulse.alarms);
  render(byId("alarm-count"), count && [" ", count]);
  render(
    byId("contact"),
    lost && [
      icon("stale"),
      h("strong", `No contact with the monitor since ${moment(lost.since)} UTC.`),
      h("span", lost.why ?? "Its replies are late.", " Nothing here is current. Trying again."),
      h("span", { "aria-hidden": "true" }, lasting(now() - lost.since)), // Or it would be read out every second.
    ],
  );
}
