"""Who should follow which source. Every worker works it out alone, and from the same facts gets the same answer."""

import heapq
from collections.abc import Mapping

from twintap.history.leases import Standing

# A move costs its paths some seconds of readings, so it has to be worth it.
_TOLERATED_GAP = 0.2  # Between two workers, as a share of the mean load.
_LARGEST_MOVE = 0.75  # Of that gap.


def share_out(weights: Mapping[str, int], owners: Mapping[str, str], crew: Mapping[str, str]) -> dict[str, str]:
    """The worker for each source. `crew` gives the standing of each worker; what others own is left with them."""
    ready = [worker for worker in sorted(crew) if crew[worker] == Standing.READY]
    able = [worker for worker in sorted(crew) if crew[worker] != Standing.DEAF] or sorted(crew)
    plan = {source: owner for source, owner in owners.items() if source in weights}
    if ready:
        plan = {source: owner for source, owner in plan.items() if crew.get(owner) != Standing.DEAF}
    shares: dict[str, dict[str, int]] = {worker: {} for worker in able}
    for source, owner in plan.items():
        shares.get(owner, {})[source] = weights[source]
    _deal({source: weight for source, weight in weights.items() if source not in plan}, shares)
    _balance(shares, ready)
    return plan | {source: worker for worker, share in shares.items() for source in share}


def _deal(free: Mapping[str, int], shares: dict[str, dict[str, int]]) -> None:
    """The heaviest first, each to the worker that has least."""
    loads = sorted((sum(share.values()), worker) for worker, share in shares.items())
    for source in sorted(free, key=lambda source: (-free[source], source)):
        load, worker = loads[0]
        shares[worker][source] = free[source]
        heapq.heapreplace(loads, (load + free[source], worker))


def _balance(shares: dict[str, dict[str, int]], heirs: list[str]) -> None:
    loads = {worker: sum(share.values()) for worker, share in shares.items()}
    mean = sum(loads.values()) / len(loads)
    while heirs:
        heir = min(heirs, key=loads.__getitem__)
        for giver in sorted(loads, key=loads.__getitem__, reverse=True):
            if (gap := loads[giver] - loads[heir]) <= _TOLERATED_GAP * mean:
                return
            ideal = min(loads[giver] - mean, mean - loads[heir])
            moves = [(abs(it - ideal), source) for source, it in shares[giver].items() if it <= _LARGEST_MOVE * gap]
            if moves:
                _, source = min(moves)
                shares[heir][source] = weight = shares[giver].pop(source)
                loads[giver] -= weight
                loads[heir] += weight
                break
