// A trial whose stimuli play one after another. Its scale appears only when all have played to their ends.

import { h } from "/static/js/dom.js";
import { caption, progress, show, test } from "./desk.js";
import { categories, categoryScale, continuousScales, focusScale, letter } from "./scales.js";
import { clear, droppedFrames, failure, isCropped, makeRoomFor, mount, next, reveal } from "./screen.js";

const MOST_OVERRUN_S = 0.5; // A clip that takes this much longer than it lasts has stalled.

const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/** Gives the votes, and what was noticed of the showing that they are for. */
export async function showAndAsk(blobs, step) {
  for (let replays = 0; ; replays++) {
    const flaws = await showAll(blobs);
    const votes = await askForVotes(step, flaws.stalls + flaws.dropped_frames > 0);
    if (votes) return { votes, playback: { ...flaws, replays } };
  }
}

async function showAll(blobs) {
  const watch = new AbortController();
  caption(""); // The last showing's scale takes no more votes.
  try {
    const videos = await mount(blobs);
    await makeRoomFor(videos[0]);
    document.body.classList.add("showing");
    const flaws = { stalls: 0, dropped_frames: 0, cropped: false };
    const spoilt = Promise.race([interruption(videos, watch.signal), ...videos.map(failure)]);
    for (const [turn, [slot, words]] of test.shown.entries()) {
      caption(words);
      await Promise.race([spoilt, sleep(turn ? test.pauseS : test.leadInS)]);
      caption(test.hasPicture ? "" : words || "Listen");
      flaws.stalls += await Promise.race([spoilt, play(videos[slot])]);
      flaws.cropped ||= isCropped(videos[slot]);
    }
    return { ...flaws, dropped_frames: videos.reduce((sum, video) => sum + droppedFrames(video), 0) };
  } finally {
    watch.abort();
    document.body.classList.remove("showing");
    clear();
  }
}

/** Rejects if a picture goes out of sight, or a media key stops the clip. */
function interruption(videos, signal) {
  return new Promise((_, reject) => {
    const check = (hasHappened) => hasHappened && reject(new Error("The clip was hidden or stopped before its end."));
    const checkSight = () => check(document.hidden && test.hasPicture);
    checkSight();
    document.addEventListener("visibilitychange", checkSight, { signal });
    for (const video of videos) video.addEventListener("pause", () => check(!video.ended), { signal });
  });
}

/** Gives the number of stalls, and leaves it ready for another turn. */
async function play(video) {
  let stalls = 0;
  if (video.currentTime) {
    video.currentTime = 0;
    await next(video, "seeked");
  }
  const ended = next(video, "ended");
  reveal(video);
  await video.play();
  const beganAt = performance.now();
  video.onwaiting = () => stalls++;
  const { timeStamp } = await ended;
  video.onwaiting = null;
  reveal(null);
  return stalls || Number((timeStamp - beganAt) / 1000 > video.duration + MOST_OVERRUN_S);
}

/** Gives null for another showing, which is offered only after a flawed one. */
function askForVotes(step, isFlawed) {
  const isContinuous = test.method === "dscqs";
  const votes = isContinuous ? [null, null] : [null];
  const key = Math.random();
  return new Promise((resolve) => {
    const mark = (index, vote) => {
      votes[index] = vote;
      draw();
    };
    const shortcuts = Object.fromEntries(
      isContinuous
        ? votes.map((_, index) => [letter(index).toLowerCase(), () => focusScale(index)])
        : categories.map(({ key, vote }) => [key.toLowerCase(), () => mark(0, vote)]),
    );
    const draw = () =>
      show(
        { key, shortcuts, onsubmit: () => votes.includes(null) || resolve(votes) },
        progress(step),
        h("h1", test.question),
        isFlawed && h("p.flaw", { role: "status" }, "This computer did not play it smoothly. Do not blame the clip."),
        isContinuous
          ? continuousScales(votes, mark, { foot: (index) => h("strong", letter(index)) })
          : categoryScale(votes[0], (vote) => mark(0, vote)),
        h(
          "div.buttons",
          isFlawed && h("button", { type: "button", onclick: () => resolve(null) }, "Play it again"),
          h("button.primary", { disabled: votes.includes(null) }, "Vote"),
        ),
        h("p.keys", isContinuous ? "A or B picks a scale, arrows mark it," : "A key chooses,", " and Enter votes."),
      );
    draw();
  });
}
