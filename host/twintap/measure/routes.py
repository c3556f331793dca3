"""The user's paths as trees. An Rx probe is steered onto one grid, so all of a tree is measured against its root."""

from collections.abc import Iterable

from twintap_probe.errors import UserError

Ends = tuple[str, str]  # A path as the user named it: Tx and Rx.

MAX_HOPS = 64


def feeders_of(paths: Iterable[Ends]) -> dict[str, str]:
    """For each Rx, the probe before it."""
    feeders: dict[str, str] = {}
    for tx, rx in paths:
        if tx == rx:
            raise UserError(f"The path {tx}:{rx} has the same probe at both ends.")
        if feeders.setdefault(rx, tx) != tx:
            raise UserError(f"{rx!r} is the Rx of both {feeders[rx]!r} and {tx!r}. An Rx probe follows one Tx.")
    return feeders


def sources_of(paths: Iterable[Ends]) -> dict[str, str]:
    """For each Rx, the probe at the head of its chain."""
    feeders = feeders_of(paths)
    return {rx: _source(rx, feeders) for rx in feeders}


def _source(rx: str, feeders: dict[str, str]) -> str:
    chain = [rx]
    while (tx := feeders.get(chain[-1])) is not None:
        if tx in chain:
            circle = ":".join(reversed([*chain[chain.index(tx) :], tx]))
            raise UserError(f"The paths run in a circle, {circle}. A chain needs a source that is no path's Rx.")
        if len(chain) > MAX_HOPS:
            raise UserError(f"The chain to {rx!r} has more than the limit of {MAX_HOPS} hops.")
        chain.append(tx)
    return chain[-1]
