"""The library's own problems. Each package has a module `problem` that defines `PROBLEM`."""

PROBLEMS = (
    "parallel_machines",
    "batch_reactor",
    "two_stage_shifts",
    "family_cycle",
    "single_line",
    "clsp",
)
# Workbooks of another form than an instance's tables, and the modules that read them
FORMS = {"calendar": "single_line.tools.calendar_workbook"}
