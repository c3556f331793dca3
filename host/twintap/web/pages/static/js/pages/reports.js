import { query, url } from "../api.js";
import { byId, h, render } from "../dom.js";
import { Picker, fill, onSubmit, pathNames } from "../forms.js";
import { startPage } from "../shell.js";
import { DAY, HOUR, forField, now } from "../time.js";

const today = () => Math.floor(now() / DAY) * DAY;
const month = (ahead) => {
  const date = new Date(now() * 1000);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + ahead) / 1000;
};
const PRESETS = {
  "Last hour": () => [now() - HOUR, now()],
  "Last 24 hours": () => [now() - DAY, now()],
  Yesterday: () => [today() - DAY, today()],
  "Last 7 days": () => [now() - 7 * DAY, now()],
  "This month": () => [month(0), now()],
  "Last month": () => [month(-1), month(0)],
};

const form = byId("report");
const picker = new Picker(
  "paths",
  pathNames(() => picker.draw()),
  query().getAll("path"),
);
startPage(() => {});

function choose(name) {
  [form.elements.since.value, form.elements.until.value] = PRESETS[name]().map(forField);
}

render(
  byId("presets"),
  Object.keys(PRESETS).map((name) => h("button", { type: "button", onclick: () => choose(name) }, name)),
);
if (query().has("since")) fill(form, query());
else choose("Last 24 hours");

onSubmit(form, ({ since, until }, button) => {
  if (since >= until) throw new Error("The period must end after it starts.");
  location.assign(url(button.value, { since, until, path: [...picker.chosen] }));
});
