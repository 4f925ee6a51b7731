"""The thesis's methods by name: three starts by two neighbourhoods, and Dixon-Silver."""

from ..core.problem import lazy

METHODS = {
    f"{start}-{neighbourhood}": lazy(
        __package__, "thesis.anneal", start=start, neighbourhood=neighbourhood
    )
    for neighbourhood in ("ns1", "ns2")
    for start in ("kk", "gm", "half")
} | {"dixon-silver": lazy(__package__, "dixon_silver.dixon_silver")}
