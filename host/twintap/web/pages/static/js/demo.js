// The demo's switches. No other monitor loads this, or has its routes.

import { get, send } from "./api.js";
import { byId, h, render } from "./dom.js";
import { Feed } from "./feed.js";
import { phrase } from "./words.js";

const faults = new Feed(() => get("/demo/faults"), draw);

function draw() {
  render(byId("demo"), h("strong", "Demo faults"), faults.data?.faults.map(toggle));
}

function toggle({ name, effect, on }) {
  const onclick = () => send("PUT", `/demo/faults/${name}`, { on: !on }).then(() => faults.refresh(), draw);
  const state = { role: "switch", "aria-checked": String(on), disabled: Boolean(faults.error) };
  return h("button", { title: effect, onclick, ...state }, phrase(name));
}
