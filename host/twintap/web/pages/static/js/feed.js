// Data that is asked for again and again, and knows when it is no longer the present.

const GRACE_S = 3;

/** One clock stops while the machine sleeps, and the other can be set back, so an age is the greater of the two. */
function stopwatch() {
  const [steady, calendar] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - steady, Date.now() - calendar) / 1000;
}

export class Feed {
  data = null;
  error = null;
  #load;
  #onChange;
  #interval;
  #age = stopwatch();
  #turn = 0;
  #timer;

  /** `interval` gives the seconds from each reply to the next request. */
  constructor(load, onChange, interval = () => 1) {
    [this.#load, this.#onChange, this.#interval] = [load, onChange, interval];
    this.refresh(0);
    document.addEventListener("visibilitychange", () => document.hidden || this.refresh());
  }

  get age() {
    return this.#age();
  }

  get stale() {
    return this.age > this.#interval() + GRACE_S;
  }

  /** Whatever is still on its way is dropped: it answers an older question. */
  refresh(afterS = 0) {
    const turn = ++this.#turn;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#ask(turn), afterS * 1000);
  }

  async #ask(turn) {
    const age = stopwatch(); // From the request, since a reply may have been held up for long.
    const [outcome] = await Promise.allSettled([this.#load()]);
    if (turn !== this.#turn) return;
    this.error = outcome.reason?.message ?? null;
    if (!this.error || outcome.reason.isGone) [this.data, this.#age] = [outcome.value ?? null, age];
    this.refresh(this.error ? Math.min(2, this.#interval()) : this.#interval());
    this.#onChange();
  }
}
