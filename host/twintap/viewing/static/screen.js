// Stimuli, loaded whole before any is played, and shown pixel for pixel.

import { byId } from "/static/js/dom.js";
import { ask, test } from "./desk.js";

const screen = byId("screen");
let acceptsCropping = false;

export const next = (target, name) => new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));

export function fetchStimuli({ number, step, slots }) {
  const fetchOne = async (_, slot) => {
    const reply = await fetch(`/pages/subjects/${number}/steps/${step}/${slot}`).catch(() => null);
    if (reply?.status === 401) location.reload();
    const blob = await reply?.blob().catch(() => null);
    if (!blob) throw new Error("The server does not answer.");
    if (!reply.ok) throw new Error(`The server cannot give the clip (status ${reply.status}).`);
    return blob;
  };
  return Promise.all(Array.from({ length: slots }, fetchOne));
}

/** Rejects when the player fails, whenever that is. */
export async function failure(video) {
  if (!video.error) await next(video, "error");
  throw new Error("This browser cannot play the clip. It needs H.264 and FLAC.");
}

/** A hidden player for each, ready to start. */
export async function mount(blobs) {
  clear();
  const videos = blobs.map((blob) => {
    const settings = { hidden: true, preload: "auto", playsInline: true, disablePictureInPicture: true };
    return Object.assign(document.createElement("video"), settings, { src: URL.createObjectURL(blob) });
  });
  screen.append(...videos);
  await Promise.all(videos.map((video) => Promise.race([next(video, "canplaythrough"), failure(video)])));
  return videos;
}

export function clear() {
  for (const video of [...screen.children]) {
    URL.revokeObjectURL(video.src);
    video.removeAttribute("src");
    video.load(); // Frees the decoder at once.
    video.remove();
  }
}

/** Shows this one alone, or none. */
export function reveal(shown) {
  for (const video of screen.children) video.hidden = video !== shown || !test.hasPicture;
  if (shown) Object.assign(shown.style, { width: `${widthOf(shown)}px`, height: `${heightOf(shown)}px` });
}

// A dense screen or a zoomed page would otherwise scale it.
const widthOf = (video) => video.videoWidth / devicePixelRatio;
const heightOf = (video) => video.videoHeight / devicePixelRatio;

const isTooLarge = (video) => widthOf(video) > innerWidth + 1 || heightOf(video) > innerHeight + 1;

export function isCropped(video) {
  const { top, bottom } = video.getBoundingClientRect();
  return isTooLarge(video) || top < -1 || bottom > innerHeight + 1;
}

export const fillScreen = () => document.documentElement.requestFullscreen?.().catch(() => {});

export async function makeRoomFor(video) {
  while (isTooLarge(video) && !acceptsCropping) {
    const words = `It has ${video.videoWidth} × ${video.videoHeight} pixels, and is never scaled. Enlarge the window.`;
    const choice = await ask("The picture does not fit", words, "Fill the screen", "Go on, with its edges cut off");
    if (choice) acceptsCropping = true;
    else await fillScreen();
  }
}

export const droppedFrames = (video) => video.getVideoPlaybackQuality().droppedVideoFrames;
