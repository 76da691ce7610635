"""How large an input may be. Each limit is checked before the memory is spent."""

from planner.study.errors import Fault, StudyError

MB = 2**20
MAX_FILE = 100 * MB
MAX_LOG_FILE = 1000 * MB
MAX_NETWORK_FILE = 30 * MB
MAX_UNPACKED = 500 * MB
MAX_FILES = 200  # tables in a folder, or sheets in a workbook
MAX_LINES = 1_100_000  # of a study's sheet; more than a spreadsheet can hold
MAX_CELLS = 20_000_000  # from A1 to the last filled row and column, over all sheets
MAX_LOG_ROWS = 10_000_000
MAX_NODES = 5_000
MAX_PATHS = 20  # of one demand


def check_limit(count: int, most: int, what: str, title: str) -> None:
    if count > most:
        raise StudyError(Fault(f"{count:,} {what} is past the limit of {most:,}", title))
