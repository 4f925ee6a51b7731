"""Tables and settings given as DataFrames: types, faults and notices."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

import lotsizing_lib as ls
from lotsizing_lib import batch_reactor, parallel_machines, single_line, two_stage_shifts
from lotsizing_lib.core.schema import Column, Table
from lotsizing_lib.core.tables.validation import validate_table

from .files import BAKERY, LINE, MILL, REACTOR, faults, frames, places, strict

pytestmark = strict


def reactor(**changes):
    return batch_reactor.Instance(**frames(REACTOR) | changes)


def demand(*records):
    return pd.DataFrame(records, columns=["family", "period", "quantity"])


def test_columns_come_typed_and_in_order_and_the_frame_is_left_alone():
    table = Table(
        "things",
        (
            Column("name", "name"),
            Column("period", "period"),
            Column("size"),
            Column("count", "integer", optional=True),
            Column("spare", optional=True, default=2.0),
            Column("wanted", "flag"),
            Column("colour", "name", optional=True),
        ),
        key=("name",),
    )
    given = pd.DataFrame(
        {"wanted": ["yes", 0], "size": [1, "2.5"], "period": [4.0, 1], "name": [1001.0, "007"]}
    ).assign(count=[None, 3])
    before = given.copy()
    typed = validate_table(table, given)
    assert " ".join(map(str, typed.dtypes)) == "str int64 float64 Int64 float64 int64 str"
    assert typed.loc[3].tolist()[:6] == ["007", 1, 2.5, 3, 2.0, 0]
    assert typed.loc[2, "name"] == "1001"
    pd.testing.assert_frame_equal(given, before)
    given.loc[0, "period"] = 9
    assert typed.loc[2, "period"] == 4


def test_settings_become_plain_values():
    tables = frames(BAKERY)
    settings = dict(tables.pop("settings").to_numpy()) | {"shifts": np.float64(2)}
    found = two_stage_shifts.Instance(**tables, settings=settings).settings
    assert [type(found[name]) for name in ("periods", "shifts", "min_lot")] == [int, int, float]


def test_all_faults_come_in_one_go():
    found = faults(
        reactor,
        demand=demand(("Fam1", 1, "many"), ("Fam9", 1, 5), ("Fam1", 99, 5), ("Fam1", 1.5, None)),
        families=frames(REACTOR)["families"]
        .drop(columns="holding_cost")
        .assign(batch_time=[1, -2, 1]),
        settings={"overtime": "weakly"},
    )
    causes = [re.split("[:;]", fault.cause)[0] for fault in found]
    assert dict(zip(places(found), causes, strict=True)) == {
        ("families", 1, "holding_cost"): "the column is missing",
        ("families", 3, "batch_time"): "it must be above 0, not -2",
        ("demand", 2, "quantity"): "'many' is not a number",
        ("demand", 3, "family"): "unknown family 'Fam9'",
        ("demand", 4, "period"): "period 99 is outside the horizon, which ends with period 8",
        ("demand", 5, "period"): "1.5 is not a whole number",
        ("demand", 5, "quantity"): "it is empty",
        ("settings", None, None): "overtime",
    }


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (-1, "negative"),
        (np.inf, "limit"),
        (10**400, "limit"),
        (np.nan, "empty"),
        (True, "not a number"),
        ([1], "not a number"),
        (pd.Timestamp("2026-05-01"), "date"),
        ("1,234", "decimal"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_cells_that_are_no_quantity(cell, cause):
    given = demand(("Fam1", 1, 1), ("Fam1", 2, 0)).assign(
        quantity=pd.Series([1, cell], dtype=object)
    )
    (fault,) = faults(reactor, demand=given)
    assert (fault.row, cause in fault.cause) == (3, True)


def test_demand_rows_with_one_key_add_up():
    with pytest.warns(ls.Notice, match="rows 2 and 4"):
        plant = reactor(demand=demand(("Fam1", 1, 5), ("Fam2", 1, 1), ("Fam1", 1, 7)))
    assert plant.demand.to_numpy().tolist() == [["Fam1", 1, 12], ["Fam2", 1, 1]]


def test_demand_rows_at_two_prices_do_not_add_up():
    tables = frames(MILL)
    tables["demand"] = tables["demand"].iloc[[0, 0]].assign(price=[3, 4])
    assert places(faults(parallel_machines.Instance, **tables)) == [("demand", 3, "price")]


def test_any_other_repeated_key_is_refused():
    families = frames(REACTOR)["families"].iloc[[0, 1, 2, 0]]
    (fault,) = faults(reactor, families=families)
    assert (fault.row, fault.cause) == (5, "family 'Fam1' is in row 2 too: keep one")
    twice = pd.DataFrame({"name": ["overtime", "Overtime"], "value": ["none", "start"]})
    assert "twice" in faults(reactor, settings=twice)[0].cause


def test_total_rows_are_reported():
    families = frames(REACTOR)["families"]
    families.loc[3] = families.sum(numeric_only=True)
    families.loc[3, "family"] = "Grand Total"
    for change in (
        {"families": families},
        {"demand": demand(("Fam1", 1, 5), ("Fam1 Total", 1, 5))},
        {
            "capacity": pd.concat(
                [frames(REACTOR)["capacity"], pd.DataFrame({"period": ["Sum"], "time": 9})]
            )
        },
    ):
        (fault,) = faults(reactor, **change)
        assert "total row" in fault.cause


def test_a_product_may_be_called_total():
    tables = {name: frame.replace("Fam1", "Total") for name, frame in frames(REACTOR).items()}
    with pytest.warns(ls.Notice, match="if it is a total"):
        assert reactor(**tables).families["family"][0] == "Total"


def test_a_misspelt_optional_column_is_refused_and_another_is_pointed_out():
    families = frames(REACTOR)["families"]
    (fault,) = faults(reactor, families=families.rename(columns={"storage": "storag"}))
    assert "Did you mean 'storage'" in fault.cause
    with pytest.warns(ls.Notice, match="remark"):
        assert reactor(families=families.assign(remark="new")) == reactor()
    with pytest.warns(ls.Notice, match="units are not converted"):
        assert (
            reactor(families=families.rename(columns={"batch_time": "Batch time (h)"})) == reactor()
        )


def test_a_misspelt_setting_is_refused_and_another_is_pointed_out():
    misspelt = pd.DataFrame({"name": ["overtme"], "value": ["none"]})
    assert "Did you mean 'overtime'" in faults(reactor, settings=misspelt)[0].cause
    with pytest.warns(ls.Notice, match="author"):
        reactor(settings=pd.DataFrame({"name": ["author"], "value": ["Ada"]}))
    assert "unknown setting" in faults(reactor, settings={"author": "Ada"})[0].cause
    assert "is a setting" in faults(reactor, overtime="none")[0].cause


def test_a_setting_that_is_needed_is_asked_for():
    tables = frames(BAKERY)
    tables["settings"] = tables["settings"].query("name != 'workers'")
    (fault,) = faults(two_stage_shifts.Instance, **tables)
    assert fault.cause == "the setting workers is missing"


def test_every_period_must_be_listed():
    (fault,) = faults(reactor, capacity=frames(REACTOR)["capacity"].drop(index=2))
    assert "no row for period 3" in fault.cause


def test_names_match_across_their_spellings():
    composed = "Crème"
    tables = {name: frame.replace("Label01", composed) for name, frame in frames(LINE).items()}
    tables = {name: frame.replace("Label02", "1001") for name, frame in tables.items()}
    clean = single_line.Instance(**tables)
    tables["demand"] = tables["demand"].replace(
        {composed: unicodedata.normalize("NFD", composed), "1001": "1001.0"}
    )
    tables["settings"] = tables["settings"].replace(composed, "CRÈME")
    assert single_line.Instance(**tables) == clean


def test_lost_leading_zeros_are_explained():
    families = frames(REACTOR)["families"].replace("Fam1", "007")
    (fault,) = faults(reactor, families=families, demand=demand((7, 1, 5)))
    assert "Did you mean '007'" in fault.cause


def test_an_index_and_a_title_are_understood():
    families = frames(REACTOR)["families"]
    assert reactor(families=families.set_index("family")) == reactor()
    titled = pd.DataFrame([list(families), *families.to_numpy().tolist()])
    titled.columns = ["Plant North", *(f"Unnamed: {n}" for n in range(1, titled.shape[1]))]
    assert reactor(families=titled) == reactor()


def test_many_faults_of_one_kind_are_counted():
    found = faults(reactor, demand=demand(*[("Fam1", 1, "x")] * 5000))
    assert len(found) == 101
    assert any("4,900 more" in fault.cause for fault in found)
