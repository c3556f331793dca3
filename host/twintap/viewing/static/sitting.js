// One subject's way through the test. The server knows how far they are, so the page keeps only their name.

import { query, send, url } from "/static/js/api.js";
import { h } from "/static/js/dom.js";
import { ask, caption, persist, show, test, wordsOf } from "./desk.js";
import { fetchStimuli, fillScreen } from "./screen.js";
import { showAndAsk } from "./showing.js";
import { switchAndAsk } from "./switching.js";

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Its click also lets the browser play sound. */
function welcome(knownName) {
  const key = Math.random();
  const training = test.training ? `, after ${test.training} for training` : "";
  const field = { type: "text", name: "subject", value: knownName, maxlength: test.mostName, autocomplete: "off" };
  return new Promise((resolve) => {
    const join = (event) =>
      send("POST", "/pages/subjects", { name: event.target.elements.subject.value }).then(resolve, draw);
    const draw = (error) =>
      show(
        { key, onsubmit: join },
        h("h1", test.hasPicture ? "Viewing test" : "Listening test"),
        h("p", test.instructions),
        h("p", `It has ${plural(test.trials, "trial")}${training}, and takes about ${plural(test.minutes, "minute")}.`),
        test.hasSound && h("p", "It has sound. Set the volume once, and then leave it."),
        h("label", "Your name or code", h("input", { ...field, required: true })),
        error && h("p.error", { role: "alert" }, wordsOf(error)),
        h(
          "div.buttons",
          h("button.primary", knownName ? "Continue" : "Begin"),
          test.hasPicture && h("button", { type: "button", onclick: fillScreen }, "Fill the screen"),
        ),
      );
    draw();
  });
}

async function identify() {
  const remembered = query().get("subject");
  for (;;) {
    const place = await welcome(remembered);
    const words = "If that was you, go on where you stopped. If not, choose another name.";
    const isInDoubt = place.isKnown && place.name !== remembered;
    if (isInDoubt && (await ask(`${place.name} has already begun`, words, "That was me", "Choose another"))) continue;
    history.replaceState(null, "", url("/", { subject: place.name }));
    return place;
  }
}

async function takeTrial(place) {
  const { number, name, step } = place;
  const answer = await persist("The trial could not be shown", async () => {
    caption("");
    return (test.shown.length ? showAndAsk : switchAndAsk)(await fetchStimuli(place), step);
  });
  const reply = await persist("Your vote is not saved yet", () => {
    caption("");
    return send("POST", `/pages/subjects/${number}/votes`, { name, step, ...answer });
  });
  if (!reply.stands) {
    const words = `${name} had answered this trial in another window, and that vote stands. Use only one window.`;
    await ask("This vote was not taken", words, "Go on");
  }
  return { ...place, ...reply };
}

let place = await identify();
let restedAt = Date.now();
while (place.slots) {
  if (place.step && place.step === test.training) {
    await ask("The training is over", "From now on, your votes count. If anything is unclear, ask now.", "Go on");
  }
  if (Date.now() - restedAt > test.longestSittingMin * 60000) {
    await ask("Time for a break", "Your votes are saved. Rest for a few minutes before you go on.", "Go on");
    restedAt = Date.now();
  }
  place = await takeTrial(place);
}
history.replaceState(null, "", "/");
await ask("Thank you", "The test is over, and all your votes are saved.", "Next subject");
location.reload();
