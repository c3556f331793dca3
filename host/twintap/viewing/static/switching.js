// A MUSHRA trial. Slot 0 is the reference, and the others are rated.

import { h } from "/static/js/dom.js";
import { PictureDeck, SoundDeck } from "./decks.js";
import { progress, show, test } from "./desk.js";
import { continuousScales, focusScale, letter } from "./scales.js";

const SHORTEST_LOOP_S = 0.5;
const LEAST_PLAYED_S = 1; // Before a version may be rated, or half of a shorter clip.
const TICK_MS = 100;

export async function switchAndAsk(blobs, step) {
  const deck = await (test.hasPicture ? PictureDeck : SoundDeck).load(blobs);
  try {
    const votes = await new Promise((resolve) => new Board(deck, blobs.length, step, resolve));
    return { votes, playback: deck.flaws };
  } finally {
    deck.close();
  }
}

class Board {
  key = Math.random();
  slot = null;
  isPlaying = false;

  constructor(deck, slots, step, finish) {
    Object.assign(this, { deck, step, finish, position: 0, loop: [0, deck.seconds] });
    this.playedS = Array(slots).fill(0);
    this.votes = Array(slots - 1).fill(null);
    this.timer = setInterval(() => this.tick(), TICK_MS);
    this.draw();
  }

  isKnown(slot) {
    return this.playedS[slot] >= Math.min(LEAST_PLAYED_S, this.deck.seconds / 2);
  }

  /** Why the votes cannot go yet, if they cannot. */
  get lack() {
    if (!this.isKnown(0)) return "Play the reference.";
    if (this.votes.includes(null)) return "Play each version, and rate it while it plays.";
    return this.votes.includes(test.bestVote) ? null : `Give ${test.bestVote} to the one that is the reference.`;
  }

  tick() {
    if (!this.isPlaying) return;
    const wasKnown = this.isKnown(this.slot);
    this.playedS[this.slot] += Math.max(0, this.deck.position - this.position);
    this.position = this.deck.position;
    this.draw();
    if (!wasKnown) this.focus();
  }

  play(slot) {
    this.deck.play(slot);
    Object.assign(this, { slot, isPlaying: true, position: this.deck.position });
    this.draw();
    this.focus();
  }

  stop() {
    this.deck.stop();
    this.isPlaying = false;
    this.draw();
  }

  focus() {
    if (this.slot && this.isKnown(this.slot)) focusScale(this.slot - 1);
  }

  moveLoop(end, input) {
    const [from, to] = this.loop;
    const wanted = (input.valueAsNumber / 100) * this.deck.seconds;
    const at = end ? Math.max(wanted, from + SHORTEST_LOOP_S) : Math.min(wanted, to - SHORTEST_LOOP_S);
    this.loop[end] = Math.min(Math.max(at, 0), this.deck.seconds);
    input.value = (100 * this.loop[end]) / this.deck.seconds;
    this.deck.loop(...this.loop);
    if (this.isPlaying) this.deck.play(this.slot);
    this.position = this.deck.position;
    this.draw();
  }

  submit() {
    if (this.lack) return;
    clearInterval(this.timer);
    this.finish(this.votes);
  }

  draw() {
    const shortcuts = { r: () => this.play(0), " ": () => (this.isPlaying ? this.stop() : this.play(this.slot ?? 0)) };
    this.votes.forEach((_, index) => (shortcuts[letter(index).toLowerCase()] = () => this.play(index + 1)));
    const mark = (index, vote) => {
      this.votes[index] = vote;
      this.draw();
    };
    const { stalls, dropped_frames: dropped } = this.deck.flaws;
    show(
      { key: this.key, shortcuts, onsubmit: () => this.submit() },
      progress(this.step),
      h("h1", test.question),
      continuousScales(this.votes, mark, {
        corner: this.button(0, "Reference"),
        foot: (index) => this.button(index + 1, letter(index)),
        isOpen: (index) => this.slot === index + 1 && this.isKnown(this.slot),
        showsNumbers: true,
      }),
      h(
        "div.transport",
        h("button", { type: "button", disabled: !this.isPlaying, onclick: () => this.stop() }, "Stop"),
        h("progress", { value: this.position, max: this.deck.seconds, "aria-label": "Position" }),
        h("div.transport", this.loopEnd("Loop from", 0), this.loopEnd("to", 1)),
        h("button.primary", { disabled: Boolean(this.lack) }, "Vote"),
      ),
      h("p", { role: "status" }, this.lack ?? "Vote when you are sure."),
      h("p.keys", "R or a letter plays, the arrows rate, Space stops, and Enter votes."),
      h("p.keys", { role: "status" }, stalls + dropped > 0 && "This computer has skipped. Do not blame the clips."),
    );
  }

  button(slot, name) {
    const isPressed = String(this.isPlaying && this.slot === slot);
    return h("button", { type: "button", "aria-pressed": isPressed, onclick: () => this.play(slot) }, name);
  }

  loopEnd(words, end) {
    const onchange = (event) => this.moveLoop(end, event.target);
    const input = h("input", { type: "range", value: 100 * end, onchange });
    return h("label", words, input, `${this.loop[end].toFixed(1)} s`);
  }
}
