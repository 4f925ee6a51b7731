import pytest

import lotsizing_lib as ls

RELEASED = {
    "batch_reactor": "nudge open split dissolve relocate swap relink",
    "two_stage_shifts": "add drop resize transfer renew carry swap",
    "family_cycle": "shift swap_alike swap swap_two family two_families",
    "parallel_machines": "add remove replace relocate exchange shift swap reverse rotate rebatch",
    "single_line": "pour pour_and_shift split shift swap reverse detour",
}


@pytest.mark.parametrize("problem", RELEASED)
def test_a_move_that_is_gone_gives_a_notice_and_changes_nothing(problem):
    plant = getattr(ls, problem).generate(seed=1)
    usual = ls.solve(plant, iterations=500)
    gone = set(RELEASED[problem].split()) - set(usual.details["moves"]["move"])
    with pytest.warns(ls.Notice, match="any more") as told:
        tuned = ls.solve(plant, iterations=500, moves=dict.fromkeys(gone, 50))
    assert len(told) == len(gone)
    assert tuned.details["moves"].equals(usual.details["moves"])
