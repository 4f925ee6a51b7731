"""The first periods of a plan, which stay while the rest is planned anew."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Frozen:
    """Periods 1 to `periods` stay as in `plan`, which has their rows and no others."""

    periods: int
    plan: pd.DataFrame

    def completed_by(self, plan: pd.DataFrame) -> pd.DataFrame:
        """The frozen rows, and then the later rows of `plan`."""
        later = plan.loc[plan["period"] > self.periods]
        return pd.concat([self.plan, later[self.plan.columns]], ignore_index=True)

    def __str__(self) -> str:
        return "period 1" if self.periods == 1 else f"periods 1 to {self.periods}"
