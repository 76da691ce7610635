"""Keeps a fitted history in step with routes that were renamed or deleted after the fit."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from planner.lazy import pd
from planner.study.history import History, Window
from planner.study.names import listed
from planner.study.rows import AnyStudy, Route, StudyRows, assuming
from planner.study.tables.routes import mean_of

RENAMED = "renamed "  # starts a setting that ends in a route's old name, and whose value is its new one
_SAME = 1e-4  # the relative difference that the rounding of a fitted rate or duration may leave


def with_edited_routes(study: AnyStudy) -> AnyStudy:
    """The study with the history of each route that it no longer has moved to its new name, or left out."""
    history, known = study.history, set(study.route_names)
    if history is None or not (gone := [name for name in history.names if name not in known]):
        return study
    added = [route for route in study.route_rows if route.name not in history.names and route.load]
    renamed = _by_figures(history, gone, added)
    for old, new in renamed.items():
        study = assuming(study, f"'{new}' has the history of '{old}', whose rate or duration it has.")
    gone = [name for name in gone if name not in renamed]
    steady = [route.name for route in added if route.name not in renamed.values()]
    if len(gone) == len(steady) == 1:
        renamed[gone[0]] = steady[0]
        message = (
            f"'{steady[0]}' is taken for the new name of '{gone[0]}', and has its history. If it is other "
            f"work, take the rows of '{gone[0]}' out of the history."
        )
        study = assuming(study, message, serious=True)
    elif gone:
        message = f"The history of {listed(gone)} is left out, since the study has no such route."
        if steady:
            message += f" The demand of {listed(steady)} is steady; to keep a pattern, rename its rows too."
        study = assuming(study, message, serious=bool(steady))
    return replace(study, history=_under_names(history, renamed, study))


def _by_figures(history: History, gone: list[str], added: list[Route]) -> dict[str, str]:
    """New names by old, where each has the other's rate or duration and is the only one that does."""
    likeness = np.zeros((len(gone), len(added)))
    for i, name in enumerate(gone):
        position = history.names.index(name)
        for j, route in enumerate(added):
            if route.duration is not None and (duration := mean_of(route.duration)):
                same_rate = math.isclose(route.load / duration, history.rates[position], rel_tol=_SAME)
                same_duration = math.isclose(duration, history.mean_durations[position], rel_tol=_SAME)
                likeness[i, j] = sum([same_rate, same_duration])
    return {
        gone[i]: added[j].name
        for i, j in zip(*np.nonzero(likeness))
        if (likeness[i] >= likeness[i, j]).sum() == (likeness[:, j] >= likeness[i, j]).sum() == 1
    }


def _under_names(history: History, renamed: Mapping[str, str], study: StudyRows) -> History | None:
    """The history of the study's own routes, over the same time; None if no request of theirs is left."""
    names = np.array([renamed.get(name, name) for name in history.names], dtype=object)
    kept = np.isin(names, study.route_names)[history.route]
    if not history.weight[history.in_window][kept[history.in_window]].any():
        return None
    if history.count is not None:  # an interval that lost all its rows would be taken as closed
        route = np.where(kept, history.route, history.route[kept][0])
        history = replace(history, route=route, count=np.where(kept, history.count, 0.0))
    elif not kept.all():
        edges = np.round(history.window, 6) if history.dated else np.array(history.window)  # as it is saved
        history = history.select(kept, Window(*edges.tolist()))
    codes, present = pd.factorize(history.route)
    return replace(
        history,
        names=tuple(names[present]),
        route=codes.astype(np.int32),
        fit_options=(*history.fit_options, *((RENAMED + old, new) for old, new in renamed.items())),
    )
