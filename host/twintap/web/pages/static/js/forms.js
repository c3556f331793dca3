// What the forms share.

import { get } from "./api.js";
import { byId, h, render } from "./dom.js";
import { Feed } from "./feed.js";
import { matcher, own } from "./parts.js";
import { iso, parse } from "./time.js";
import { number, plural, title } from "./words.js";

const MOST_CHOICES = 200;

/** `act(fields, button)` may throw, and the form then shows why. */
export function onSubmit(form, act) {
  let isBusy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    const [outcome] = await Promise.allSettled([(async () => act(fieldsOf(form), event.submitter))()]);
    render(form.querySelector(".error"), outcome.reason?.message);
    isBusy = false;
  });
}

/** Those that are filled in, with times as ISO 8601 in UTC. */
export function fieldsOf(form) {
  const filled = [...new FormData(form)].filter(([, value]) => value !== "");
  const isTime = (name) => form.elements[name].type === "datetime-local";
  return Object.fromEntries(filled.map(([name, value]) => [name, isTime(name) ? iso(parse(value)) : value]));
}

export function fill(form, parameters) {
  for (const field of form.querySelectorAll("[name]")) {
    const [value, time] = [parameters.get(field.name), parse(parameters.get(field.name))];
    if (field.type === "datetime-local") field.value = time >= 0 ? iso(time).slice(0, 16) : "";
    else field.value = value ?? "";
  }
}

/** The title of each path, by its id. */
export function pathNames(onChange) {
  const load = async () => {
    const pairs = (await get("/api/wall")).paths.map((path) => [path.id, title(path)]);
    const order = new Intl.Collator("en", { numeric: true });
    return new Map(pairs.sort((a, b) => order.compare(a[1], b[1])));
  };
  return new Feed(load, onChange, () => 30);
}

/** Chooses among thousands of paths. To choose none is to choose all. */
export class Picker {
  #element;
  #names;
  #onChange;

  constructor(id, names, chosen, onChange = () => {}) {
    [this.#element, this.#names, this.#onChange] = [byId(id), names, onChange];
    this.chosen = new Set(chosen.map(Number).filter(Number.isInteger));
    const close = () => (this.#element.open = false);
    this.#element.addEventListener("input", (event) => event.target.type === "search" && this.draw());
    this.#element.addEventListener("toggle", () => this.draw());
    this.#element.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target.type === "search") event.preventDefault();
      if (event.key === "Escape") close();
    });
    document.addEventListener("pointerdown", (event) => this.#element.contains(event.target) || close());
  }

  draw() {
    const [names, { size }] = [this.#names.data ?? new Map(), this.chosen];
    const only = size === 1 && names.get([...this.chosen][0]);
    render(this.#element.querySelector("summary"), only || (size ? plural(size, "path") : "All paths"));
    if (!this.#element.open) return;
    const matches = matcher(this.#element.querySelector("[type=search]").value);
    const found = [...names].filter(([, name]) => matches(name));
    const choice = (key, name, checked, change) =>
      h("label", { key }, h("input", { type: "checkbox", checked, onchange: () => this.#after(change) }), own(name));
    const toggle = (id) => () => this.chosen.delete(id) || this.chosen.add(id);
    render(
      this.#element.querySelector(".choices"),
      choice("all", "All paths", !size, () => this.chosen.clear()),
      found.slice(0, MOST_CHOICES).map(([id, name]) => choice(id, name, this.chosen.has(id), toggle(id))),
      found.length > MOST_CHOICES && h("p.hint", `${number(found.length - MOST_CHOICES)} more: type to find them.`),
    );
  }

  #after(change) {
    change();
    this.draw();
    this.#onChange();
  }
}
