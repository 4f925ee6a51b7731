"""The library's own problems. Each package has a module `problem` that defines `PROBLEM`."""

PROBLEMS = ("parallel_machines", "batch_reactor", "two_stage_shifts", "family_cycle", "single_line")
