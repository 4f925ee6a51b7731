"""Two public benchmark sets. Their items and resources are named by their numbers, from 1."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.dense import tidy, totals
from ..core.errors import InputError, number, whole
from ..core.scanning import Scanner, trigeiro_numbers
from ..io.sources import existing, read_text
from .instance import MOST_CELLS, Instance
from .requirements import plant_of


def trigeiro(
    path: str | os.PathLike[str], resources: int = 1, capacity: float | None = None
) -> Instance:
    """A file of Trigeiro, Thomas and McClain (1989), on identical `resources`.

    Each resource has `capacity` in each period, or else the capacity that the file states.
    """
    if (file := existing(path)).is_dir():
        raise InputError(f"a Trigeiro instance is one text file, and {file} is a folder")
    stated, items, demand = trigeiro_numbers(read_text(file), MOST_CELLS)
    resources = whole("resources", resources, high=MOST_CELLS // demand.size)
    time = stated if capacity is None else number("capacity", capacity)
    machines = pd.DataFrame({"resource": _names(resources)})
    table = pd.DataFrame(items).assign(item=_names(len(demand)))
    instance = Instance(
        items=table[["item", "holding_cost"]],
        routes=table.drop(columns="holding_cost").merge(machines, "cross"),
        **_by_period(machines.assign(time=time), demand),
    )
    instance._source = file.resolve()
    return instance


def parse(text: str | os.PathLike[str]) -> Instance:
    """The multi-level instance in a folder of Suerie and Stadtler (2003), whose path is `text`.

    The files come without a description, so how costs and capacities follow from them is our
    reading.
    """
    folder = _Folder(Path(text))
    index = folder.scanner("INDEX.PRN")
    count, periods, resources = (
        index.whole(f"the number of {what}") for what in ("items", "periods", "resources")
    )
    demand = folder.numbers("p-bedarf.prn", count * periods).reshape(count, periods)
    mean, echelon_cost, cycle = (
        folder.numbers(name, count) for name in ("mitt_bed.prn", "ZFKOEF.PRN", "tbo.prn")
    )
    utilisation = folder.numbers("auslast.prn", resources, positive=True)
    overtime = folder.numbers("UEBER-KS.PRN", resources)
    bom = folder.table("direkt-b.prn", "quantity", component=count, parent=count)
    unit_times = folder.table("prodkoef.prn", "unit_time", resource=resources, item=count)
    setup_times = folder.table("ruestz.PRN", "setup_time", resource=resources, item=count)
    routes = unit_times.merge(setup_times, "left").fillna({"setup_time": 0}).assign(setup_cost=0)

    items = pd.DataFrame({"item": _names(count), "holding_cost": 0.0})
    capacity = pd.DataFrame({"resource": _names(resources), "time": 0, "overtime_cost": overtime})
    # A first instance checks the bill of materials, from which costs and capacities follow.
    p = plant_of(Instance(items=items, routes=routes, bom=bom, **_by_period(capacity, demand)))
    holding_cost, i = echelon_cost.copy(), p.routes["i"]
    for k in p.order:
        mean[k] += sum(usage * mean[j] for j, usage in p.parents[k])
    for k in reversed(p.order):
        holding_cost[k] += sum(usage * holding_cost[c] for c, usage in p.components[k])
    work = mean[i] * routes["unit_time"] + routes["setup_time"]
    capacity["time"] = totals(routes, work, {"resource": p.resources}) / utilisation
    routes["setup_cost"] = (echelon_cost * mean * cycle**2 / 2)[i]
    items["holding_cost"] = holding_cost
    return Instance(items=items, routes=routes, bom=bom, **_by_period(capacity, demand))


class _Folder:
    """The files of one Suerie instance, whose names may be in either case."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError("the format suerie is a folder of .prn files: give the folder's path")
        self.path, self.files = path, {file.name.lower(): file for file in path.iterdir()}

    def scanner(self, name: str) -> Scanner:
        if name.lower() not in self.files:
            raise InputError(f"{self.path} has no file {name}, which the format suerie needs")
        return Scanner(read_text(self.files[name.lower()]).replace(",", " "), f"suerie {name}")

    def numbers(self, name: str, count: int, positive: bool = False) -> np.ndarray:
        scanner = self.scanner(name)
        if scanner.left != count:
            raise InputError(
                f"suerie {name} file: INDEX.PRN asks for {count:,} numbers, not {scanner.left:,}"
            )
        return np.array(scanner.many(count, "an entry", positive))

    def table(self, name: str, column: str, **counts: int) -> pd.DataFrame:
        """Lines of two indices, which become names, and the value of `column`."""
        scanner, found = self.scanner(name), {}
        while scanner.left:
            *indices, value = scanner.line(3, f"{', '.join(counts)} and value")
            for (what, count), index in zip(counts.items(), indices, strict=True):
                if not (index.is_integer() and 1 <= index <= count):
                    raise scanner.fault(f"the {what} must be from 1 to {count}, not {index:g}")
            if (key := tuple(str(int(index)) for index in indices)) in found:
                raise scanner.fault(f"an earlier line has the same {' and '.join(counts)}")
            found[key] = value
        return pd.DataFrame([(*key, found[key]) for key in found], columns=[*counts, column])


def _names(count: int) -> list[str]:
    return [str(n + 1) for n in range(count)]


def _by_period(resources: pd.DataFrame, demand: np.ndarray) -> dict[str, Any]:
    """The tables capacity and demand."""
    periods = {"period": range(1, demand.shape[1] + 1)}
    orders = tidy({"item": _names(len(demand)), **periods}, quantity=demand).query("quantity > 0")
    return {"capacity": resources.merge(pd.DataFrame(periods), "cross"), "demand": orders}
