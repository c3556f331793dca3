// A log, newest first, with filters and pages that are kept in the address.

import { get, query, remember } from "./api.js";
import { byId, h, render } from "./dom.js";
import { Feed } from "./feed.js";
import { Picker, fieldsOf, fill } from "./forms.js";
import { empty, notice } from "./parts.js";

const ROWS = 50;

export class Log {
  #form = byId("filters");
  #cursors = query().getAll("cursor"); // Of each page on the way to this one.
  #picker;

  constructor(route, names, redraw) {
    fill(this.#form, query());
    this.#picker = new Picker("paths", names, query().getAll("path"), () => this.#turnTo([]));
    this.feed = new Feed(
      () => get(route, { ...this.#parameters(), limit: ROWS }),
      redraw,
      () => 2,
    );
    this.#form.addEventListener("change", (event) => event.target.name && this.#turnTo([]));
    this.#form.addEventListener("submit", (event) => event.preventDefault());
  }

  /** `key` names the list in the reply. */
  draw(key, view, stale) {
    this.#picker.draw();
    const { data, error } = this.feed;
    if (error && !stale) return render(byId("log"), notice(error));
    if (!data) return;
    const button = (words, cursors) => h("button", { key: words, onclick: () => this.#turnTo(cursors) }, words);
    render(
      byId("log"),
      data[key].length ? view(data[key]) : empty(`No ${key} match.`),
      h(
        "p.links",
        this.#cursors.length > 0 && button("Newer", this.#cursors.slice(0, -1)),
        data.next && data.next !== this.#cursors.at(-1) && button("Older", [...this.#cursors, data.next]),
      ),
    );
  }

  #parameters() {
    return { path: [...this.#picker.chosen], ...fieldsOf(this.#form), cursor: this.#cursors.at(-1) };
  }

  #turnTo(cursors) {
    this.#cursors = cursors;
    remember(this.#parameters());
    this.feed.refresh();
  }
}
