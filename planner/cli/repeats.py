"""Warns of an option that takes one value and is given two, since only the last counts."""

import sys
from typing import Any

from typer.core import TyperCommand

from planner.report.text import show
from planner.study.names import listed

_JOINED = ("--start", "--end", "--duration")


class StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {name: param for param in self.params for name in param.opts if name.startswith("--")}
        given: dict[str, list[str]] = {}
        words = iter(args)
        for word in words:
            if word == "--":
                break
            name, equals, value = word.partition("=")
            if name in options and not getattr(options[name], "is_flag", False):
                given.setdefault(name, []).append(value if equals else next(words, ""))
        for name, values in given.items():
            if len(set(values)) > 1 and not options[name].multiple:
                message = f"{name} takes one value, and was given {listed(values)}; the last is used."
                if name in _JOINED:
                    message += f" To join columns, write {name} {'+'.join(values)!r}."
                show(f"Warning: {message}", sys.stderr)
        return super().parse_args(ctx, args)
