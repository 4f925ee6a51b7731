"""The items and family setups whose offsets are to be chosen."""

from typing import NamedTuple

import numpy as np

from ..arrays import Arrays


class Jobs(NamedTuple):
    """The items and family setups that have a choice, by rising interval and then time."""

    time: np.ndarray
    interval: np.ndarray
    family_interval: np.ndarray  # modulo this, a job's offset changes only with its family's
    family: np.ndarray
    members: np.ndarray  # the jobs, family by family
    first_member: np.ndarray  # where each family begins in `members`
    longest: np.ndarray  # the longest interval in each family


def jobs_of(data: Arrays) -> tuple[Jobs, np.ndarray]:
    """The jobs, and the place of each in the list of all items followed by all families."""
    family = np.concatenate([data.family, np.arange(len(data.family_time))])
    time = np.concatenate([data.item_time, data.family_time]) / data.unit
    interval = np.concatenate([data.item_interval, data.family_interval])
    order = np.lexsort((time, interval))[(interval == 1).sum() :]
    family = family[order]
    members = np.argsort(family, kind="stable")
    longest = np.ones_like(data.family_interval)
    np.maximum.at(longest, data.family, data.item_interval)
    first_member = np.searchsorted(family[members], np.arange(len(longest) + 1))
    of_family = data.family_interval[family]
    jobs = Jobs(time[order], interval[order], of_family, family, members, first_member, longest)
    return jobs, order
