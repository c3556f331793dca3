// The part of the page where the subject reads and answers.

import { byId, h, render } from "/static/js/dom.js";

export const test = JSON.parse(document.body.dataset.test);

let keys = {};
let shownKey = null;

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.altKey || event.metaKey) return;
  const pressesButton = event.key === "Enter" && event.target.matches("button");
  const action = pressesButton ? null : keys[event.key?.toLowerCase()];
  const isHeld = event.repeat && (action || event.key === "Enter"); // It would run on into the next screen.
  if (action || isHeld) event.preventDefault();
  if (action && !isHeld) action();
});

/** Draws a form. One with the same `key` as the last is changed in place, and keeps its focus. */
export function show({ key = Math.random(), onsubmit = () => {}, shortcuts = {} }, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(event);
  };
  render(byId("desk"), h("form", { key, onsubmit: submit, tabindex: -1 }, children));
  const form = byId("desk").firstChild;
  keys = { enter: () => form.requestSubmit(), ...shortcuts };
  if (shownKey !== (shownKey = key)) (form.querySelector('[type="text"]') ?? form).focus({ preventScroll: true });
}

/** With nothing to answer. */
export function caption(words) {
  keys = {};
  render(byId("desk"), words && h("p.caption", words));
}

/** Waits until the subject takes one of the choices, and gives its place. Enter takes the first. */
export function ask(heading, words, ...choices) {
  return new Promise((resolve) => {
    const buttons = choices.map((name, index) =>
      h(index ? "button" : "button.primary", { type: "button", onclick: () => resolve(index) }, name),
    );
    const onsubmit = () => resolve(0);
    show({ onsubmit }, h("h1", heading), h("p", { role: "status" }, words), h("div.buttons", buttons));
  });
}

/** The page borrows the monitor's requests, and with them its messages. */
export const wordsOf = (error) => error.message.replace("monitor", "server");

/** Tries until it works, and waits for the subject after each failure. */
export async function persist(heading, act) {
  for (;;) {
    try {
      return await act();
    } catch (error) {
      await ask(heading, `${wordsOf(error)} If it happens again, call whoever runs the test.`, "Try again");
    }
  }
}

export function progress(step) {
  const words =
    step < test.training
      ? `Training ${step + 1} of ${test.training}, which does not count`
      : `Trial ${step - test.training + 1} of ${test.trials}`;
  return h("p.progress", words);
}
