from hypothesis import given
from hypothesis import strategies as st

from twintap.history.leases import Standing
from twintap.monitor.shares import share_out

WORKERS = st.sampled_from("abcde")


@given(
    st.lists(st.tuples(st.integers(1, 50), st.none() | WORKERS), max_size=40),
    st.dictionaries(WORKERS, st.sampled_from(Standing), min_size=1),
)
def test_a_plan_covers_every_source_and_is_at_rest(sources, standings):
    weights = {str(number): weight for number, (weight, _) in enumerate(sources)}
    owners = {str(number): owner for number, (_, owner) in enumerate(sources) if owner}
    plan = share_out(weights, owners, standings)
    assert plan.keys() == weights.keys() and share_out(weights, plan, standings) == plan
    assert plan == share_out(
        dict(reversed(weights.items())), dict(reversed(owners.items())), dict(reversed(standings.items()))
    )
    assert all(plan[source] == owner for source, owner in owners.items() if owner not in standings)
    if set(standings.values()) == {Standing.READY} and weights:
        loads = [sum(weights[source] for source in plan if plan[source] == worker) for worker in standings]
        assert max(loads) - min(loads) <= max(0.2 * sum(loads) / len(loads), max(weights.values()) / 0.75)
