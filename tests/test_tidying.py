from itertools import pairwise

from helpers import talking
from hypothesis import given
from hypothesis import strategies as st

from pembtools import Turn
from pembtools.turns.tidying import TurnRules, tidy

TURNS = st.lists(
    st.builds(
        lambda start, length, name: Turn(start / 10, (start + length) / 10, name),
        *(st.integers(0, 80), st.integers(1, 20), st.sampled_from("abc")),
    ),
    min_size=1,
    max_size=12,
)


def test_a_pause_is_closed_over_another_speaker_only_where_overlap_is_allowed():
    turns = [Turn(0, 2, "a", 1.0), Turn(2.1, 2.3, "b", 0.5), Turn(2.4, 3.4, "a", 0.25)]
    assert tidy(turns, TurnRules(min_pause=0.5)) == [Turn(0, 3.4, "a", 0.75), turns[1]]
    assert tidy(turns, TurnRules(exclusive=True, min_pause=0.5)) == turns


def test_a_short_turn_goes_to_the_turn_that_it_touches_or_is_dropped():
    turns = [Turn(0, 2, "a"), Turn(2, 2.3, "b"), Turn(2.3, 4, "a"), Turn(6, 6.2, "b")]
    assert tidy(turns, TurnRules(min_turn=0.5)) == [Turn(0, 4, "a")]


@given(TURNS, st.booleans(), st.sampled_from([0, 0.35, 1]), st.sampled_from([0, 0.45, 1]))
def test_every_rule_holds_in_the_result(turns, exclusive, min_pause, min_turn):
    tidied = tidy(turns, TurnRules(exclusive, min_pause, min_turn))
    assert all(turn.end - turn.start > min_turn - 1e-6 for turn in tidied)
    for group in [tidied] if exclusive else [[t for t in tidied if t.speaker == s] for s in "abc"]:
        for first, second in pairwise(group):
            least = min_pause if first.speaker == second.speaker else 0
            assert second.start - first.end > least - 1e-6
    if not min_turn:
        before, after = (sum(talking(own, 1000).values()) > 0 for own in (turns, tidied))
        assert (after >= before).all()
        assert min_pause or (after == before).all()
