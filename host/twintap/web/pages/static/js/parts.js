// Small views that several pages use.

import { h } from "./dom.js";
import { iso, stamp } from "./time.js";
import { CONDITIONS } from "./words.js";

// Each condition has a shape of its own, so that none depends on colour: [solid, lines] on a 24 by 24 grid.
const RING = "M12 2.5a9.5 9.5 0 1 0 0 19a9.5 9.5 0 1 0 0-19";
const SHAPES = {
  critical: ["M7.5 1h9L23 7.5v9L16.5 23h-9L1 16.5v-9zM5.5 10v4h13v-4z", ""],
  major: ["M12 1l12 21H0zM10.7 8v7.5h2.6V8zM10.7 17v2.6h2.6V17z", ""],
  minor: ["M12 9l3 3-3 3-3-3z", "M12 2l10 10-10 10L2 12z"],
  unmeasured: ["", `${RING}M9 9.5c0-4 6.3-4 6.3 0 0 2.2-3.3 2-3.3 4.3M12 17.3v.1`],
  maintenance: ["", "M3 3h18v18H3zM9.5 8v8M14.5 8v8"],
  good: ["", "M4 13l5.5 5.5L20 6.5"],
  stale: ["", `${RING}M5.5 18.5l13-13`],
};

export function icon(condition) {
  const [solid, lines] = SHAPES[condition];
  const shapes = [solid && h("path.solid", { d: solid }), lines && h("path.lines", { d: lines })];
  return h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true" }, shapes);
}

export const badge = (condition, words = CONDITIONS[condition]) =>
  h("span.badge", { class: condition }, icon(condition), words);

/** Users' text, whose direction of writing must not spill onto its neighbours. */
export const own = (text) => h("bdi", text);

export const when = (time) => h("time", { datetime: iso(time) }, stamp(time));
export const notice = (words) => words && h("p.notice", { role: "status" }, words);
export const empty = (words) => h("p.panel.empty", words);
export const section = (title, ...content) => h("section", { key: title }, h("h2", title), content);

/** Pairs of a term and its value. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(Boolean).map(([term, value]) => h("div", h("dt", term), h("dd", value))),
  );

/** A column is `[heading, cell(row), class]`. On a narrow screen each row becomes a card, with its headings. */
export function table(columns, rows, keyOf = (row) => row.id) {
  const shown = columns.filter(Boolean);
  const cells = (row) => shown.map(([name, cell, kind]) => h("td", { class: kind, "data-name": name }, cell(row)));
  return h(
    "div.panel.table",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          shown.map(([name, , kind]) => h("th", { scope: "col", class: kind }, name)),
        ),
      ),
      h(
        "tbody",
        rows.map((row) => h("tr", { key: keyOf(row) }, cells(row))),
      ),
    ),
  );
}

/** Whether every word that was typed is in one of the texts. */
export function matcher(typed) {
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const words = plain(typed).split(/\s+/).filter(Boolean);
  return (...texts) => {
    const all = words.length ? plain(texts.join(" ")) : "";
    return words.every((word) => all.includes(word));
  };
}
