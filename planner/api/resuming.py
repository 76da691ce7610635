"""Store a sweep's finished plans in a folder, each named by a hash of its study and request."""

import hashlib
import re
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path

from planner import __version__
from planner.analysis.evaluation import Evaluated
from planner.analysis.findings import Planned, single_plans
from planner.report.formats.document import document, json_text
from planner.report.formats.files import (
    PathLike,
    as_path,
    check_writable,
    explaining_failure,
    write_atomically,
)
from planner.report.formats.loading import load_result
from planner.search.result import Request
from planner.study.errors import StudyError
from planner.study.study import Study

_NAME = re.compile(r"plan-[0-9a-f]{32}\.json")


class SavedPlans:
    def __init__(self, folder: PathLike) -> None:
        self._folder = as_path(folder)
        with explaining_failure(self._folder):
            self._folder.mkdir(exist_ok=True)
        check_writable(self._folder / "plan.json")

    def get(self, study: Study, request: Request) -> Planned | None:
        """None if there is no such plan, or its file was damaged, edited or renamed."""
        path = self._path(study, request)
        try:
            saved = load_result(path)
        except StudyError:
            return None
        if isinstance(saved, Evaluated) or any(plan.losses.high is None for plan in single_plans(saved)):
            return None  # the file was edited
        return saved if self._path(saved.study, saved.request) == path else None

    def put(self, plan: Planned) -> None:
        write_atomically(self._path(plan.study, plan.request), json_text(document(plan)).encode())

    def _path(self, study: Study, request: Request) -> Path:
        tables = {name: frame.to_dict("list") for name, frame in study.steady().to_frames().items()}
        tables |= {"history": {"fingerprint": study.history.fingerprint}} if study.history else {}
        content = repr((__version__, astuple(replace(request, time_limit=None)), tables))
        return self._folder / f"plan-{hashlib.sha256(content.encode()).hexdigest()[:32]}.json"


def discard(folder: Path) -> None:
    """Remove the saved plans, and the folder if nothing else is in it."""
    with suppress(OSError):
        for path in folder.iterdir():
            if _NAME.fullmatch(path.name):
                path.unlink()
        folder.rmdir()
