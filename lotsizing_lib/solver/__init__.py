"""From a model to a plan: HiGHS, and the methods `mip` and `auto`."""
