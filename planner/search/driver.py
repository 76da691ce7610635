"""The search from end to end, for every kind of demand.

1. `solve` takes a first plan from the models, and splits the problem into parts that share nothing.
2. `_solve_part` bounds a part from below, searches it, and tries to prove the result cheapest.
3. The search ends in the certifier, and `Solution.status` reads the status off its certificate and the proof.

Only the certifier and the provers bear on whether a status is true. A poor start, improver or setting can
make a plan dear or slow, but not wrong.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from planner.search import parts, settings
from planner.search.feasibility.infeasible import nearest_plan
from planner.search.loop import search
from planner.search.outcome import Outcome
from planner.search.problem import Problem
from planner.search.prove.registry import bounding_meanwhile, floor_proof, floors_of, shortcuts
from planner.search.result import Status
from planner.search.run import Run
from planner.search.solution import Solution
from planner.search.start import Start, first_plan
from planner.study.network import Ints


def solve(problem: Problem, run: Run, warm_start: Ints | None = None) -> Solution:
    """The best plan that can be verified, and what is proved of it. A warm start shortens the search.

    Options make losses harder to measure, and so margins wider. If they turn out to be of little use, the
    problem is also planned without them, so that offering one more option does not make a plan dearer.
    """
    run = run.part("search") if warm_start is None else run.part("search").warm()
    if (without_options := parts.first_choices(problem)) is None:
        solution = _solve_whole(problem, warm_start, run)
    else:
        solution = _solve_whole(problem, warm_start, run.part("with options", risk=settings.OPTIONS_RISK))
        if _options_are_idle(solution, without_options) and not run.clock.expired():
            start = None if warm_start is None else warm_start[without_options.slots]
            plain = _solve_whole(without_options.problem, start, run)
            if plain.certificate.holds and (plain.outlay < solution.outlay or not solution.certificate.holds):
                steps = np.zeros_like(solution.steps)
                steps[without_options.slots] = plain.steps
                certificate = replace(plain.certificate, steps=steps)
                solution = Solution(
                    problem, certificate, solution.proof, plain.model, None, plain.rounds, plain.remarks
                )
    return replace(solution, remarks=(*solution.remarks, *run.timing_notes(solution.status)))


def _options_are_idle(solution: Solution, without_options: parts.Part) -> bool:
    if solution.status is not Status.VERIFIED:
        return solution.status is Status.UNVERIFIED
    on_first_choices = without_options.problem.supply.total(solution.steps[without_options.slots])
    return solution.cost - on_first_choices <= settings.OPTIONS_IN_USE * solution.cost


def _solve_whole(problem: Problem, warm_start: Ints | None, run: Run) -> Solution:
    run.progress("solving the models")
    start = (
        first_plan(problem, run.clock.share(settings.START_TIME)) if warm_start is None else Start(warm_start)
    )
    solutions = [
        (part, _solve_part(part.problem, start.of_slots(part.slots), of_part))
        for part, of_part in parts.shared_out(problem, start.steps, run)
    ]
    solution = parts.joined(problem, solutions)
    return replace(solution, bracket=start.bracket, remarks=(*start.remarks, *solution.remarks))


def _solve_part(problem: Problem, start: Start, run: Run) -> Solution:
    if parts.periods_are_independent(problem):
        return parts.period_by_period(problem, start, run, solve)
    run.progress("bounding each resource")
    floors = floors_of(problem, run.clock.share(settings.FLOORS_TIME))
    outcome = Outcome(problem, start.model, floor_proof(problem, floors, run.clock))
    floors = np.minimum(floors, problem.supply.by_slot(problem.supply.high))

    for shortcut in shortcuts(problem, run):
        if not outcome.settled:
            outcome.proved(shortcut.name, shortcut.prove(problem, floors, start.steps, run), run.certifier)
    unscripted = problem.unscripted  # what is proved without a script's constraints holds with them too
    with bounding_meanwhile(unscripted, floors, run) as provers:
        if outcome.incumbent is None and not outcome.settled:
            search(outcome, start, floors, run.part("loop", risk=1 - settings.PROOF_RISK))
        for prover in provers:
            if not outcome.settled:
                outcome.proved(
                    prover.name, prover.prove(unscripted, floors, outcome.incumbent, run), run.certifier
                )

    if outcome.incumbent is None:
        nearest_plan(outcome, run, partial(_searched, start))
    return outcome.solution()


def _searched(start: Start, problem: Problem, floors: Ints, run: Run) -> Outcome:
    """A part's search alone, with no proofs."""
    outcome = Outcome(problem, start.model)
    search(outcome, start, floors, run)
    return outcome
