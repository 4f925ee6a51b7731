"""Two public benchmark sets. Their items and resources are named by their numbers, from 1."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.arguments import number, whole
from ..core.errors import InputError
from ..core.scanning import Scanner, trigeiro_numbers
from ..io.sources import existing, read_text
from .instance import MOST_CELLS, Instance, parents_first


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
        capacity=_each_period(machines.assign(time=time), demand),
        demand=_demand(demand),
    )
    instance._source = file.resolve()
    return instance


def parse(format: str, text: str | os.PathLike[str]) -> Instance:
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
    overtime_cost = folder.numbers("UEBER-KS.PRN", resources)
    bom = folder.entries("direkt-b.prn", component=count, parent=count)
    unit_times = folder.entries("prodkoef.prn", resource=resources, item=count)
    setup_times = folder.entries("ruestz.PRN", resource=resources, item=count)

    names, machines = _names(count), _names(resources)
    routes = [(r, i, time, setup_times.get((r, i), 0.0)) for (r, i), time in unit_times.items()]
    table = pd.DataFrame(
        [(machines[r], names[i], *times) for r, i, *times in routes],
        columns=["resource", "item", "unit_time", "setup_time"],
    )
    capacity = pd.DataFrame({"resource": machines, "time": 0.0, "overtime_cost": overtime_cost})
    unpriced = Instance(  # it checks the bill of materials, from which the rest follows
        items=pd.DataFrame({"item": names, "holding_cost": 0.0}),
        routes=table.assign(setup_cost=0.0),
        capacity=_each_period(capacity, demand),
        demand=_demand(demand),
        bom=pd.DataFrame(
            [(names[j], names[i], usage) for (i, j), usage in bom.items()],
            columns=["parent", "component", "quantity"],
        ),
    )
    rank = {int(name) - 1: n for n, name in enumerate(parents_first(unpriced))}
    links, holding_cost = sorted(bom, key=lambda link: rank[link[1]]), echelon_cost.copy()
    for component, parent in links:
        mean[component] += bom[component, parent] * mean[parent]
    for component, parent in reversed(links):
        holding_cost[parent] += bom[component, parent] * holding_cost[component]
    work, setup_cost = np.zeros(resources), echelon_cost * mean * cycle**2 / 2
    for r, i, unit_time, setup_time in routes:
        work[r] += mean[i] * unit_time + setup_time
    return unpriced.replace(
        items=unpriced.items.assign(holding_cost=holding_cost),
        routes=table.assign(setup_cost=[setup_cost[i] for _, i in unit_times]),
        capacity=_each_period(capacity.assign(time=work / utilisation), demand),
    )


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

    def entries(self, name: str, **counts: int) -> dict[tuple[int, ...], float]:
        """Lines of two indices and a value. The indices come back counted from 0."""
        scanner, found = self.scanner(name), {}
        while scanner.left:
            *indices, value = scanner.line(3, f"{', '.join(counts)} and value")
            for (what, count), index in zip(counts.items(), indices, strict=True):
                if not (index.is_integer() and 1 <= index <= count):
                    raise scanner.fault(f"the {what} must be from 1 to {count}, not {index:g}")
            if (key := tuple(int(index) - 1 for index in indices)) in found:
                raise scanner.fault(f"an earlier line has the same {' and '.join(counts)}")
            found[key] = value
        return found


def _names(count: int) -> list[str]:
    return [str(n + 1) for n in range(count)]


def _each_period(resources: pd.DataFrame, demand: np.ndarray) -> pd.DataFrame:
    return resources.merge(pd.DataFrame({"period": range(1, demand.shape[1] + 1)}), "cross")


def _demand(demand: np.ndarray) -> pd.DataFrame:
    i, t = np.nonzero(demand)
    return pd.DataFrame({"item": (i + 1).astype(str), "period": t + 1, "quantity": demand[i, t]})
