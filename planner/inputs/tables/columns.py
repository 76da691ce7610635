"""The columns that a sheet may have: those of a study, and some that `conventions/` folds into them."""

from planner.study.columns import TABLES, Column, Kind

DURATION_PARTS = ("talk_time", "hold_time", "wrap_up", "setup_time")

_FOLDED = {
    "routes": [
        *(Column(name, Kind.TIME) for name in DURATION_PARTS),
        Column("counted_over", Kind.TIME, positive=True),  # the time in which the arrivals were counted
        Column("busy_hour_share", Kind.SHARE, positive=True),
    ],
    "resources": [Column("max_occupancy", Kind.SHARE, positive=True)],
}

GENERAL_TABLES = [table for table in TABLES if table != "pipeline"]  # which has a reader of its own
READABLE = {
    table: columns | {column.name: column for column in _FOLDED.get(table, ())}
    for table, columns in TABLES.items()
}
# The first release passed over these, so people's sheets use their headings for other things too.
LATER_COLUMNS = {"patience", "within", "length", "fixed", "busy_hour_share", "max_occupancy", *DURATION_PARTS}
TIMED = ("duration", "arrival_rate", "interarrival", "lead_time", "patience", "within", *DURATION_PARTS)
