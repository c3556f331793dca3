// Two players that loop, and change from one version to another without losing their place.

import { clear, droppedFrames, isCropped, makeRoomFor, mount, reveal } from "./screen.js";

const SAMPLE_RATE = 48000;
const FADE_S = 0.005; // Against clicks.
const DECAY_S = FADE_S / 5;
const AHEAD_S = 0.03; // So that what is scheduled is not already past.

/** Every version runs on one clock, and all but one are muted. So they stay in step to the sample. */
export class SoundDeck {
  #context;
  #buffers;
  #running = null;
  #loop;
  flaws = {};

  static async load(blobs) {
    const context = new AudioContext({ sampleRate: SAMPLE_RATE });
    try {
      const decode = async (blob) => context.decodeAudioData(await blob.arrayBuffer());
      return new SoundDeck(context, await Promise.all(blobs.map(decode)));
    } catch {
      context.close();
      throw new Error("This browser cannot play the clip. It needs FLAC.");
    }
  }

  constructor(context, buffers) {
    [this.#context, this.#buffers] = [context, buffers];
    this.seconds = buffers[0].duration;
    this.#loop = [0, this.seconds];
  }

  get position() {
    const [from, to] = this.#loop;
    return from + (this.#running ? Math.max(0, this.#context.currentTime - this.#running.since) % (to - from) : 0);
  }

  /** The last one fades out before this one fades in, since two versions together would sound like a third. */
  play(slot) {
    this.#context.resume();
    const silentAt = this.#mute();
    this.#running ??= { since: silentAt, voices: this.#buffers.map((buffer) => this.#start(buffer, silentAt)) };
    this.#running.voices[slot].gain.setTargetAtTime(1, silentAt, DECAY_S);
  }

  stop() {
    const silentAt = this.#mute();
    for (const { source } of this.#running?.voices ?? []) source.stop(silentAt);
    this.#running = null;
  }

  /** It stops, and `play` then starts at `from`. */
  loop(from, to) {
    this.stop();
    this.#loop = [from, to];
  }

  close() {
    this.#context.close();
  }

  #mute() {
    const at = this.#context.currentTime + AHEAD_S;
    for (const { gain } of this.#running?.voices ?? []) gain.cancelScheduledValues(at).setTargetAtTime(0, at, DECAY_S);
    return at + FADE_S;
  }

  #start(whole, at) {
    const source = new AudioBufferSourceNode(this.#context, { buffer: excerpt(whole, ...this.#loop), loop: true });
    const fader = new GainNode(this.#context, { gain: 0 });
    source.connect(fader).connect(this.#context.destination);
    source.start(Math.ceil(at * SAMPLE_RATE) / SAMPLE_RATE); // Between two samples, it would be interpolated.
    return { source, gain: fader.gain };
  }
}

function excerpt(whole, from, to) {
  const [start, end, fade] = [from, to, FADE_S].map((seconds) => Math.round(seconds * SAMPLE_RATE));
  const { numberOfChannels } = whole;
  const part = new AudioBuffer({ length: end - start, numberOfChannels, sampleRate: SAMPLE_RATE });
  for (let channel = 0; channel < numberOfChannels; channel++) {
    const samples = part.getChannelData(channel);
    whole.copyFromChannel(samples, channel, start);
    for (let index = 0; index < fade; index++) {
      const gain = Math.sin((Math.PI / 2) * (index / fade)) ** 2;
      samples[index] *= gain;
      samples[samples.length - 1 - index] *= gain;
    }
  }
  return part;
}

/** Only one version is decoded at a time. The last picture stays up while the next finds that frame. */
export class PictureDeck {
  #videos;
  #current;
  #loop;
  #timer = null;
  #stalls = 0;

  static async load(blobs) {
    const videos = await mount(blobs);
    await makeRoomFor(videos[0]);
    return new PictureDeck(videos);
  }

  constructor(videos) {
    [this.#videos, this.#current] = [videos, videos[0]];
    this.seconds = videos[0].duration;
    this.#loop = [0, this.seconds];
    for (const video of videos) {
      video.onwaiting = () => video.seeking || this.#stalls++;
      video.onseeked = () => video === this.#current && this.#timer && this.#run();
    }
    reveal(videos[0]);
  }

  get position() {
    return this.#current.currentTime;
  }

  get flaws() {
    const dropped = this.#videos.reduce((sum, video) => sum + droppedFrames(video), 0);
    return { stalls: this.#stalls, dropped_frames: dropped, cropped: isCropped(this.#current) };
  }

  play(slot) {
    const from = this.#timer ? this.position : this.#loop[0];
    this.stop();
    this.#current = this.#videos[slot];
    this.#current.currentTime = from;
    this.#timer = setInterval(() => this.#turnRound(), 20);
  }

  stop() {
    clearInterval(this.#timer);
    this.#timer = null;
    this.#current.pause();
  }

  loop(from, to) {
    this.stop();
    this.#loop = [from, to];
  }

  close() {
    this.stop();
    clear();
  }

  #run() {
    reveal(this.#current);
    this.#current.play().catch(() => {}); // Another switch may overtake it.
  }

  #turnRound() {
    const [video, [from, to]] = [this.#current, this.#loop];
    if (!video.seeking && (video.ended || video.currentTime >= to)) video.currentTime = from;
  }
}
