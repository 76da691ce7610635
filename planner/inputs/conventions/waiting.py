"""Service levels and patience, as the standard columns `target`, `within` and `patience`."""

from dataclasses import replace

from planner.inputs.service_levels import service_level
from planner.inputs.tables import vocabulary
from planner.inputs.tables.convert import rewritten
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.raw import UNIT_OF, RawTable
from planner.study.distribution import Distribution
from planner.study.names import clean
from planner.study.tables.table import Remarks


def split_service_levels(raw: RawTable, remarks: Remarks) -> None:
    """Before numbers are converted: move the time of '80/20' or 'SL (20 s)' to the column `within`."""
    for row in raw.rows if "within" in raw.headings else ():
        if isinstance(time := row["within"].value, str) and time.startswith(("<", "≤")):
            row["within"] = rewritten(row["within"], time.lstrip("<≤= ") or time)
    if not (heading := raw.headings.get("target")) or heading.among(vocabulary.LOST):
        return
    served, own_column = heading.among(vocabulary.SERVED), "within" in raw.headings
    for row in raw.rows:
        cell = row["target"]
        if not (level := service_level(cell.value) or heading.level):
            continue
        if level.share and served:
            row["target"] = rewritten(cell, level.share)
        elif level.share:  # the column holds shares lost
            row["target"] = rewritten(cell, f"{100 - float(level.share[:-1].replace(',', '.')):.10g}%")
        if own_column and row["within"].value is not None:
            other = raw.headings["within"].text
            remarks.refuse(cell, f"this gives an answer time, and so does '{other}'; keep one")
        row["within"] = rewritten(cell, level.time)
        if level.share:
            written = heading.text if level is heading.level else clean(cell.value)
            remarks.assume(f"'{written}' means that {level.share} of requests start within {level.time}.")
    if heading.level and heading.level.share:
        remarks.warn(
            f"The target is the one in the heading '{heading.text}', whatever the cells under it say."
        )
    if not own_column and any("within" in row for row in raw.rows):
        raw.headings["within"] = Heading(heading.text, "within", Match.SYNONYM)
        raw.delimiters["within"] = raw.delimiters["target"]
        for row in raw.rows:
            row.setdefault("within", row["target"]._replace(value=None, written=None))
    _longest_wait_as_answer_time(raw, served, remarks)


def _longest_wait_as_answer_time(raw: RawTable, served: bool, remarks: Remarks) -> None:
    """Beside a service level that has no other time, 'Max wait' is that time. Elsewhere it is a patience."""
    wait = raw.headings.get("patience")
    if not (wait and served and wait.among(vocabulary.LONGEST_WAIT)) or "within" in raw.headings:
        return
    raw.headings["within"] = replace(raw.headings.pop("patience"), column="within")
    raw.delimiters["within"] = raw.delimiters.pop("patience")
    for row in raw.rows:
        for prefix in ("", UNIT_OF):
            if prefix + "patience" in row:
                row[prefix + "within"] = row.pop(prefix + "patience")
    remarks.warn(f"'{wait.text}' is read as the service level's answer time: nobody gives up waiting.")


def finish_waiting(raw: RawTable, remarks: Remarks) -> None:
    """After times are converted: make a mean patience exponential, and say what the targets now mean."""
    patience, within = raw.headings.get("patience"), raw.headings.get("within")
    target = raw.headings.get("target")
    if patience and (patience.mean or patience.among(vocabulary.TIME_TO_ABANDON)):
        for row in raw.rows:
            if isinstance(mean := row["patience"].value, int | float) and mean > 0:
                row["patience"] = rewritten(row["patience"], Distribution("exponential", (float(mean),)))
        remarks.assume(f"'{patience.text}' is the mean of an exponential patience: some give up much sooner.")
    elif patience and patience.match is not Match.MAPPED and patience.among(vocabulary.LONGEST_WAIT):
        remarks.warn(
            f"A request queues for as long as '{patience.text}' says, and is then lost. If nobody queues, "
            f"use --map '{patience.text}=ignore'; if they do, --map '{patience.text}=patience' settles it."
        )
    elif patience and patience.match is not Match.STANDARD:
        remarks.assume(f"A request waits as long as '{patience.text}' says, and is then lost.")
    if within and within.match is Match.VAGUE:
        remarks.warn(f"'{within.text}' is read as the time by which a request must start, not finish.")
    elif within and within.match is Match.SYNONYM and target and target.among(vocabulary.LOST):
        remarks.warn(
            f"Requests queue, and '{target.text}' counts those that start later than '{within.text}'. If "
            f"nobody queues, use --map '{within.text}=ignore'; if they do, --map '{within.text}=within' "
            "settles it."
        )
    if target and target.among(vocabulary.SERVED):
        _explain_served(raw, target, remarks)


def _explain_served(raw: RawTable, target: Heading, remarks: Remarks) -> None:
    def has(column: str) -> list[bool]:
        return [column in row and row[column].value is not None for row in raw.rows]

    if any(has("within")):
        remarks.assume(f"{raw.title}: '{target.text}' is the share of requests that start in time.")
    if all(has("within")):
        return
    if any(has("patience")) or not target.among(vocabulary.SERVICE_LEVEL):
        remarks.assume(f"{raw.title}: '{target.text}' is the share of requests served; the rest may be lost.")
    else:
        remarks.warn(
            f"With no answer time, '{target.text}' is the share of requests served at once; the rest are "
            "lost, and nobody queues. If they do, add a column such as 'Answer within (s)'."
        )
