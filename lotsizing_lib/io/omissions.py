"""What valid tables leave out, where that is more often a slip than a wish."""

from collections.abc import Iterator, Mapping

import pandas as pd

from ..core.schema import Schema, Table
from .matrices import scope_of


def omissions(schema: Schema, frames: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    for table in schema.tables:
        if table.adds and not table.optional and frames[table.name].empty:
            yield f"table {table.name} has no rows, so it asks for nothing"
        if table.matrix:
            yield from _without_changes(schema, table, frames)


def _without_changes(
    schema: Schema, table: Table, frames: Mapping[str, pd.DataFrame]
) -> Iterator[str]:
    """An absent pair is forbidden, so a machine without pairs keeps to one product."""
    refers = {column.name: column.refers for column in table.columns}
    products, scope = refers[(table.matrix or ("",))[0]], scope_of(table)
    if products is None:
        return
    source, product = products.split(".")
    outcome = f"can never change from one {product} to another. Write 0 for a change that is free"
    if scope is None:
        if frames[table.name].empty and len(frames[source]) > 1:
            yield f"table {table.name} has no rows, so the plan {outcome}"
        return
    for other in schema.tables:  # the one that says which machine can make what
        if set(other.key) == {scope, product}:
            counts = frames[other.name][scope].value_counts(sort=False)
            for name in counts.index[counts > 1].difference(frames[table.name][scope].unique()):
                yield f"table {table.name} has nothing for {scope} {name!r}, so it {outcome}"
