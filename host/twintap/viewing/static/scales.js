// The two kinds of scale. Neither has a mark until the subject makes one.

import { h } from "/static/js/dom.js";
import { test } from "./desk.js";

export const letter = (index) => String.fromCharCode(65 + index);

/** Each category's label, vote and key, from the best down. */
export const categories = test.labels.map((label, index) => {
  const vote = test.bestVote - index;
  return { label, vote, key: test.method === "pair" ? letter(index) : String(vote) };
});

export function categoryScale(chosen, choose) {
  const choices = categories.map(({ label, vote, key }) =>
    h(
      "label",
      h("input.unseen", { type: "radio", name: "vote", checked: vote === chosen, onchange: () => choose(vote) }),
      h("kbd", { "aria-hidden": "true" }, key),
      label,
    ),
  );
  return h("div.categories", { role: "radiogroup", "aria-label": test.question }, choices);
}

/** `foot(index)` is what stands under a scale. */
export function continuousScales(votes, mark, { foot, corner, isOpen = () => true, showsNumbers = false }) {
  const scales = votes.map((vote, index) => {
    const take = (event) => mark(index, event.target.valueAsNumber);
    const slider = h("input", {
      id: `scale-${index}`,
      type: "range",
      class: vote === null && "unmarked",
      "aria-label": `Quality of ${letter(index)}`,
      disabled: !isOpen(index),
      oninput: take,
      onclick: take, // A click at the very middle changes no value.
    });
    return h("div", h("span", showsNumbers && vote), slider, foot(index));
  });
  const bands = h("ol.bands", test.labels.map((label) => h("li", label)));
  return h("div.scales", h("div", h("span"), bands, corner), scales);
}

export const focusScale = (index) => document.getElementById(`scale-${index}`).focus({ preventScroll: true });
