"""The largest input that is accepted. Each limit is well above what plants bring."""

MOST_FILE_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 200_000_000  # of a workbook, which is a zip archive
MOST_ROWS = 1_000_000  # of one table
MOST_COLUMNS = 16_384  # as in Excel
MOST_CELLS = 20_000_000  # rows times columns of one table
MOST_PERIODS = 10_000
MOST_CYCLE = 4096  # basic periods in a family cycle
MOST_TERMS = 20_000_000  # nonzeros of a model
MOST_MAGNITUDE = 1e15  # of any number; whole numbers up to it are exact as floats
MOST_NAME_LENGTH = 1000
