import pytest

import lotsizing_lib as ls
from lotsizing_lib.parallel_machines import generate


def test_the_target_keywords_change_nothing_else():
    usual = generate(seed=3, periods=10)
    other = generate(seed=3, periods=10, shortfall_factor=1.25, target_cover=2, target_every=4)
    assert other.replace(products=usual.products, targets=usual.targets) == usual
    assert other.targets["period"].tolist() == [4, 8, 10] * 4
    last = other.targets.query("period == 10")["quantity"].to_numpy()
    assert last == pytest.approx(2 * usual.targets["quantity"].to_numpy(), abs=1)


@pytest.mark.parametrize(("factor", "share"), [(0.05, 0), (1.25, 1)])
def test_targets_bind_only_if_missing_them_is_dearer_than_making_them(factor, share):
    mill = generate(seed=1, products=3, periods=2, load=0.5, shortfall_factor=factor)
    stock = ls.solve(mill, "mip", verify=False).stock.query("period == 2")["stock"].sum()
    assert stock / mill.targets["quantity"].sum() == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("name", ["shortfall_factor", "target_cover", "target_every"])
def test_a_negative_keyword_is_refused_by_name(name):
    with pytest.raises(ls.InputError, match=name):
        generate(**{name: -1})
