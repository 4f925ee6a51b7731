"""Our compiled local search, which the method `auto` runs."""
