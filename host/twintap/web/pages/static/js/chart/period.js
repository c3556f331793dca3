// The stretch of time that the charts show. It either follows the present or stays where it was put.

import { query, remember } from "../api.js";
import { DAY, MINUTE, iso, now, parse } from "../time.js";

const [SHORTEST, USUAL, LONGEST] = [10, 5 * MINUTE, 31 * DAY];
const limited = (span) => Math.min(LONGEST, Math.max(SHORTEST, span));

export class Period {
  #end = null; // While it is live.
  #onChange;

  constructor(onChange) {
    const [since, until] = ["since", "until"].map((name) => parse(query().get(name)));
    const isFixed = since >= 0 && since < until;
    this.span = limited(isFixed ? until - since : Number(query().get("span")) || USUAL);
    this.#end = isFixed && until < now() ? until : null;
    this.#onChange = onChange;
  }

  get isLive() {
    return this.#end === null;
  }

  get until() {
    return this.#end ?? now();
  }

  get since() {
    return this.until - this.span;
  }

  follow(span = this.span) {
    this.#set(span, Infinity);
  }

  show(since, until) {
    this.#set(until - since, (since + until + limited(until - since)) / 2);
  }

  /** `anchor` is the share of the width that stays put. */
  zoom(factor, anchor = this.isLive ? 1 : 0.5) {
    const span = limited(this.span * factor);
    this.#set(span, anchor > 0.95 && this.isLive ? Infinity : this.until + (1 - anchor) * (span - this.span));
  }

  pan(share) {
    this.#set(this.span, this.until + share * this.span);
  }

  #set(span, until) {
    this.span = limited(span);
    this.#end = until >= now() ? null : Math.max(until, this.span);
    remember(this.isLive ? { span: Math.round(this.span) } : { since: iso(this.since), until: iso(this.until) });
    this.#onChange();
  }
}

/** The address of a path's charts around something that happened. */
export function around(pathId, since, until) {
  const margin = Math.max(20, (until - since) / 2);
  return `/paths/${pathId}?since=${iso(since - margin)}&until=${iso(until + margin)}`;
}
