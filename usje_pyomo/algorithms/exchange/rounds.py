"""Algorithm 2: exchange points until no reachable state that is found exceeds its bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..fitting.margin import edges
from ..fitting.points import error_bounds
from ..fitting.time_iteration import time_iteration
from ..search.rare import rare_paths
from ..search.survey import Survey
from ..search.worst_case import search, with_first_periods
from ..state.problem import ROUND, Progress, Report, Stall
from ..state.run import Round, Run
from ..temporary.dynamics import measure_memory
from ..temporary.failure import unsolvable
from ..temporary.paths import Paths, Visits
from ..temporary.transition import paths_from_starts
from ..verification.evidence import Evidence, gather_evidence
from ..verification.verdict import Counterexample
from .growth import grow, wants_terms
from .histories import played
from .selection import admit, retire
from .stalls import rounds_since_progress, shortfall


@dataclass(frozen=True)
class Best:
    """The run that came nearest to passing, as it was when `line` was measured."""

    run: Run
    line: Round


class Exchange:
    """Takes a run from round to round. It goes back to its best after a breakdown or drift."""

    def __init__(self, run: Run, report: Report) -> None:
        self.run, self._report = run, report
        self.best: Best | None = None
        self._worst_since = 0.0  # the largest error over its bound, from the best round on
        report(Progress("exchange", _opening(run)))

    @property
    def has_just_come_close(self) -> bool:
        """Whether the last round is the first on these terms whose bounds are about right.

        If it is the very first on them, they were just as right when the run was started.
        """
        lines = [line for line in self.run.rounds if line.terms == self.run.rounds[-1].terms]
        return [line for line in lines if line.worst <= tuning.OUT_OF_REACH] == lines[1:][-1:] != []

    def round(self) -> Evidence | None:
        """Returns fresh evidence once that bears out the bounds. Raises if the run has stalled."""
        report, problem = self._report, self.run.problem
        rng = problem.random(ROUND, self.run.attempt, len(self.run.history))
        run, surveys = _look(self.run.confined(), rng, report)
        evidence, retired, trouble = None, 0, None
        judged = surveys if run.worst_case else surveys[:1]  # rare paths only suggest points
        try:
            if _ready_to_verify(run, judged) and not _tails_are_far_out(run, surveys[-1]):
                lean, retired = _retire(run, report)
                lean, fresh, evidence = _try_to_finish(lean, report)
                judged = fresh or judged
                # Where points hold a fit's bias in check, it cannot do without them.
                if evidence or not retired or max(s.worst for s in judged) <= tuning.CLOSE:
                    run, surveys = lean, [*fresh, *surveys]
        except Stall as stall:
            trouble = stall
        line = _line(run, judged, retired)
        best, drifted = self._compare(run, line, max(survey.worst for survey in surveys))
        history = (*run.history, line)
        idle = rounds_since_progress([*run.rounds, line])
        report(Progress("exchange", _describe(len(history), line)))
        if evidence is None:
            try:
                if drifted:
                    raise Stall("the bounds have drifted up")
                run = _improve(run, surveys, line, report)
            except Stall as stall:
                report(Progress("exchange", f"back to the best round: {stall}"))
                run, trouble = best.run, stall
        self.run = replace(run, history=history)
        if evidence is None and idle >= tuning.PATIENCE:
            raise trouble or _diagnosis(run, judged, line)
        return evidence

    def _compare(self, run: Run, line: Round, worst: float) -> tuple[Best, bool]:
        """The best round so far, and whether this one's bounds have drifted up from it.

        They have if they rose by more than any error found since then explains. Bounds that the
        margin sets rise only with such errors.
        """
        best, explained = (
            self.best,
            self._worst_since > tuning.CLOSE or edges(run.problem) is not None,
        )
        fresh = best is None or best.line.terms != line.terms
        if (
            best
            and not (fresh or explained)
            and max(line.bounds) > tuning.DRIFTED * max(best.line.bounds)
        ):
            return best, True
        if best is None or fresh or shortfall(line) < shortfall(best.line):
            best, self._worst_since = Best(run, line), 0.0
        self.best, self._worst_since = best, max(self._worst_since, worst)
        return best, False


def take_up(run: Run, histories: Sequence[Counterexample], report: Report) -> Run:
    """The run with the states of these histories exchanged, and a fresh count of rounds."""
    run, survey = played(run, histories)
    line = _line(replace(run, worst_case=False), [survey], 0)
    return replace(_improve(run.confined(), [survey], line, report), history=())


def fresh_evidence(run: Run) -> Evidence:
    problem, forecasts = run.problem, run.unconfined().forecasts
    bounds, periods = error_bounds(problem, run.sets), problem.effort.verify_periods
    return gather_evidence(
        problem, forecasts, bounds, periods, run.check_seed, run.worst_case, stop_on_failure=True
    )


def _look(run: Run, rng: np.random.Generator, report: Report) -> tuple[Run, list[Survey]]:
    """Survey random paths, and the search or else rare paths: each finds what the other misses."""
    problem, bounds = run.problem, error_bounds(run.problem, run.sets)
    surveys, (for_paths, for_search) = [Survey(problem, bounds)], rng.spawn(2)
    forecasts = problem.for_errors(run.forecasts, bounds)
    memory = measure_memory(problem, forecasts, run.visits) or run.memory
    # Few enough paths that each lasts a memory, and so ends where these forecasts lead.
    count = min(problem.effort.side_by_side(run.periods, memory), len(run.visits))
    paths = Paths(problem, forecasts, run.visits.remembering(memory), for_paths)
    samples = [paths.skip(tuning.CATCH_UP, fallback=False)]
    paths.here = samples[0].take(slice(count))

    def walk() -> None:
        length = -(-run.periods // count)
        stride = max(length * count // problem.effort.chains, 1)
        for period, step in enumerate(paths.walk(length, fallback=False), 1):
            surveys[0].add(*step)
            enough = surveys[0].exceeded > tuning.ENOUGH * len(run.sets)
            if enough or not (length - period) % stride:
                samples.append(paths.here)
            if enough:
                break
        if len(problem.starts):
            given = paths_from_starts(problem, forecasts, run.periods, memory, for_paths)
            for step in given.walk(memory, fallback=False):
                surveys[0].add(*step)

    report(Progress("paths and search"))
    if run.worst_case or problem.solver.uses_kernel:
        walked, chosen = (
            problem.solver.threads.meanwhile(walk),
            search if run.worst_case else rare_paths,
        )
        surveys.append(Survey(problem, bounds))
        roots = with_first_periods(problem, forecasts, samples[0])
        for step in chosen(problem, forecasts, roots, memory, for_search, bounds):
            surveys[1].add(*step)
        walked()
    else:
        walk()
    visits = Visits.join(samples[::-1]).take(slice(problem.effort.chains))
    return replace(run, visits=visits, memory=memory), surveys


def _ready_to_verify(run: Run, surveys: list[Survey]) -> bool:
    options = run.problem.settings.verify
    return (
        max(survey.worst for survey in surveys) <= 1 + tuning.READY * (options.ratio - 1)
        and surveys[0].exceeded <= options.share * surveys[0].states
        and all(survey.failures <= tuning.STRAY_UNSOLVED * survey.states for survey in surveys)
        and not wants_terms(run, 1.0)
    )


def _tails_are_far_out(run: Run, rare: Survey) -> bool:
    """Rare paths stop where an error is far over its bound, so the fits reach them step by step."""
    return rare.worst > tuning.OUT_OF_REACH and len(run.rounds) < tuning.RARE_ROUNDS


def _try_to_finish(run: Run, report: Report) -> tuple[Run, list[Survey], Evidence | None]:
    """Make the fits exact and draw fresh evidence. If that fails, its surveys are returned."""
    run, settled = iterate(run, 0.0, report)
    if not settled:
        report(Progress("exchange", "time iteration cycles; new points mostly end that"))
        return run, [], None
    report(Progress("verify"))
    evidence = fresh_evidence(run)
    mendable = evidence.failures(run.problem.settings.verify) and not evidence.faults
    if mendable or wants_terms(run, 1.0):  # the next check draws anew
        return run, [s for s in (evidence.paths, evidence.searched) if s], None
    return run, [], evidence


def _improve(run: Run, surveys: list[Survey], line: Round, report: Report) -> Run:
    close = line.worst <= tuning.CLOSE
    # At a smooth peak of the error, a fit that is off by a share t lets sqrt(t) of periods over.
    fine = min(tuning.ROUGH * abs(line.worst - 1), tuning.FINE)
    tolerance, radius = fine if close else tuning.ROUGH, run.radius
    report(Progress("exchange"))
    if not run.problem.economy.states:  # every fit has the one point that there is
        return iterate(run, 0.0, report)[0]
    if edges(run.problem) is not None:
        seen = [part for survey in surveys for part in (*survey.remembered(), *survey.outermost)]
        largest = np.max([survey.largest for survey in surveys], axis=0)
        run = run.with_margins(Visits.join([run.visits, *seen]), largest).confined()
    # Near the end the peaks are known and only shift, so climbing again is cheaper than looking.
    options = run.problem.settings.verify
    crowded = line.worst <= options.ratio and line.exceeded > options.share * line.periods
    for _ in range(tuning.CLIMBS_AGAIN if crowded and run.problem.solver.uses_kernel else 1):
        sets = admit(run.problem, run.forecasts, run.sets, surveys, radius, min(run.ascent, radius))
        run = iterate(replace(run, sets=sets), tolerance, report)[0]
    # Bounds still rise while errors are far over them, so terms are added with room to spare.
    if wants_terms(run, 1.0 if close else tuning.NEAR):
        report(Progress("choose terms"))
        run = iterate(grow(run), tolerance, report)[0]
    return run


def iterate(run: Run, tolerance: float, report: Report) -> tuple[Run, bool]:
    """Algorithm 1, and whether it met the tolerance."""
    report(Progress("time iteration"))
    forecasts, sets, settled = time_iteration(run.problem, run.forecasts, run.sets, tolerance)
    return replace(run, forecasts=forecasts, sets=sets), settled


def _retire(run: Run, report: Report) -> tuple[Run, int]:
    """Before an attempt's first checks, if replaying the points and refitting is cheap."""
    periods = 2 * run.memory * sum(len(point_set.certificate()[0]) for point_set in run.sets)
    periods += tuning.RETIRING_SWEEPS * sum(
        len(own.visits) for own in run.sets if not run.problem.has_grid
    )
    affordable = periods <= tuning.REPLAY_BUDGET * run.problem.effort.periods
    due, retired = sum(line.retired > 0 for line in run.rounds) < tuning.RETIRING, 0
    for _ in range(tuning.RETIREMENTS if affordable and due and edges(run.problem) is None else 0):
        report(Progress("exchange"))
        sets, count = retire(run.problem, run.forecasts, run.sets, run.visits, run.eta)
        if not count:
            break
        run, retired = iterate(replace(run, sets=sets), tuning.FINE, report)[0], retired + count
    return run, retired


def _line(run: Run, surveys: list[Survey], retired: int) -> Round:
    return Round(
        attempt=run.attempt,
        periods=surveys[0].states,
        exceeded=surveys[0].exceeded,
        unsolved=sum(survey.failures for survey in surveys),
        worst_ratio=surveys[0].worst,
        searched_ratio=surveys[1].worst if run.worst_case else None,
        retired=retired,
        terms=[len(terms) for terms in run.problem.bases.terms],
        bounds=error_bounds(run.problem, run.sets).max(1).tolist(),
    )


def _diagnosis(run: Run, surveys: list[Survey], line: Round) -> Stall:
    if ends := [visits for survey in surveys for visits in survey.dead_ends if survey.failures]:
        what = "some reachable states keep having no temporary equilibrium"
        return unsolvable(what, run.problem, run.forecasts, ends[0].states, ends[0].shocks)
    ratios = np.max([survey.worst_by_fit() for survey in surveys], axis=0)
    point_set = run.sets[int(ratios.argmax())]
    k, shock = point_set.variable, point_set.shock
    return Stall(
        f"new states keep exceeding the bounds, by {line.worst:.3g} times for "
        f"{run.problem.economy.forecasts[k]} at shock {shock + 1}. Try --basis auto, or a larger "
        f"exchange.eta than {run.eta:.3g}"
    )


def _describe(number: int, line: Round) -> str:
    searched = "" if line.searched_ratio is None else f", searched {line.searched_ratio:.3f}"
    unsolved = f", {line.unsolved:,} states set aside" if line.unsolved else ""
    return (
        f"round {number}: bound {max(line.bounds):.3e}; {line.exceeded:,} of {line.periods:,} "
        f"periods over, worst ratio {line.worst_ratio:.3f}{searched}{unsolved}"
    )


def _opening(run: Run) -> str:
    problem = run.problem
    engine = "the Newton kernel" if problem.solver.uses_kernel else "the NLP solver alone"
    line = (
        f"{len(run.sets)} fits of up to {problem.bases.largest} terms on {engine}; "
        f"{'paths and worst-case search' if run.worst_case else 'random paths'}, eta {run.eta:.3g}"
    )
    obstacle = problem.system.square.obstacle
    if obstacle and problem.settings.solvers.accelerate:
        line += f". {obstacle}, so every state falls back to {problem.nlp.description}"
    return line
