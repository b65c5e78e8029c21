"""The pilot's stages, in order.

Least squares is stable and nearly unbiased even on a crude basis. So it finds the region, the
scales, the memory and the basis, and minimax comes last.
"""

from __future__ import annotations

import numpy as np

from .. import tuning
from ..state.problem import Progress, Report, Stall
from .basis import Basis, Errors, measure
from .knowledge import Pilot
from .region import confirm, reach_over_range, refit, settle, take_in_tails, widen


class Learner:
    """Takes a pilot through its stages.

    `pilot` is the last one that was sound. Once its basis cannot grow, `stopped` says why.
    """

    def __init__(self, pilot: Pilot, rng: np.random.Generator, report: Report) -> None:
        self.pilot, self.basis, self.stopped = pilot, Basis(pilot, rng), ""
        self._rng, self._report, self._long_run = rng, report, pilot
        self._measured: tuple[Pilot, Errors] | None = None

    @property
    def aims_at_accuracy(self) -> bool:
        """Whether its goals are the Euler error and the shift, and not a target for the bounds."""
        return bool(self.basis.automatic) and not self.pilot.problem.settings.forecast.target

    def find_region(self) -> None:
        """First with linear forecasts, since refitting many terms from a crude guess diverges."""
        self.pilot = settle(self.pilot, self.basis.respan, self._rng, tuning.FEW_PASSES)
        if not self.basis.knots:
            self.pilot = refit(self.basis.redrawn(self.pilot, first=True), self._rng)
        self.follow(tuning.FEW_PASSES if self.aims_at_accuracy else tuning.PASSES)

    def follow(self, passes: int = tuning.PASSES) -> None:
        self.pilot = settle(self.pilot, self.basis.respan, self._rng, passes)
        self._say("the long run")

    def choose_basis(self) -> None:
        """Grow until least squares meets the goal, with room for what minimax will cost.

        Monomials for a target wait for `meet_target`, since far corners decide which are needed.
        """
        if self.aims_at_accuracy or self.basis.knots:
            self._grow_to_goal()
        if self.aims_at_accuracy:
            self.pilot = settle(self.pilot, self.basis.respan, self._rng)
        self.pilot = confirm(self.pilot, self._rng)

    def meet_target(self) -> None:
        if self.basis.automatic and not self.aims_at_accuracy:
            self._grow_to_goal()

    def _grow_to_goal(self) -> None:
        while not self._meets_goal() and self.grow():
            pass

    def _meets_goal(self) -> bool:
        if self.aims_at_accuracy:
            return tuning.MINIMAX_COST * self._errors(self.pilot).mean <= tuning.EULER_GOAL
        return self._errors(self.pilot).bound <= (self.pilot.problem.settings.forecast.target or 0)

    def _errors(self, pilot: Pilot) -> Errors:
        if self._measured is None or self._measured[0] is not pilot:
            self._measured = pilot, measure(pilot, self._rng)
        return self._measured[1]

    def reach_worst_case(self) -> None:
        """Widen the region to what the search reaches, or else say that this cannot be done."""
        basis, knots = self.basis, self.basis.knots
        if (
            self.aims_at_accuracy
            and self._may_give_up
            and reach_over_range(self.pilot) > tuning.FAR_REACH
        ):
            self._say_too_far()
            return
        try:
            wide = widen(self.pilot, basis.respan, self._rng)
        except Stall as stall:
            basis.knots = knots
            self._report(Progress("pilot", f"pilot: going on without the search: {stall}"))
            return
        redrawn, self._long_run = basis.redrawn(wide), self.pilot
        self.pilot = wide if redrawn.problem is wide.problem else refit(redrawn, self._rng)
        self._say("the worst case")

    def gives_up_worst_case(self, shift: float) -> bool:
        """Go back to the long-run region if a first fit's `shift` puts the goals out of reach."""
        too_crude = tuning.OUT_OF_PROPORTION < shift < np.inf
        if not (self.pilot.worst_case and self._may_give_up and too_crude):
            return False
        self._say_too_far()
        self.pilot, self.stopped = self._long_run, ""
        return True

    @property
    def _may_give_up(self) -> bool:
        problem = self.pilot.problem
        many = len(problem.economy.states) > tuning.FEW_STATES
        return many and not problem.settings.verify.require_search

    def _say_too_far(self) -> None:
        reason = "its states lie so far out that fitting them would take too many terms"
        line = f"pilot: going on without the search: {reason}. verify.require_search insists on it"
        self._report(Progress("pilot", line))

    def reach_tails(self) -> None:
        """Splines say little beyond their region, so on paths alone that must hold the tails."""
        if self.pilot.problem.has_grid and not self.pilot.outlined:
            self.pilot = take_in_tails(self.pilot, self.basis.respan, self._rng)

    def grow(self) -> bool:
        """Add terms, if that pays."""
        if self._is_large and not self.stopped:
            self._stop("more would make every round slow; forecast.max_terms can ask for them")
        if self.stopped:
            return False
        basis, rng, knots, pilot = self.basis, self._rng, self.basis.knots, self.pilot
        before, larger = self._errors(pilot), basis.grown(pilot)
        if larger:
            if self.aims_at_accuracy or basis.knots:
                larger = settle(larger, basis.respan, rng, tuning.FEW_PASSES)
            after = self._errors(larger)
            if (
                after.mean <= tuning.PAYS * before.mean
                or after.fitted <= tuning.PAYS * before.fitted
            ):
                self.pilot = larger
                self._say(f"a mean error of {after.mean:.1e}")
                return True
        basis.knots = knots
        if basis.may_be_local(pilot):  # there may be a kink that no complementarity announces
            self.pilot = settle(refit(basis.local(pilot), rng), basis.respan, rng)
            return True
        full = not larger and tuning.GROWTH * pilot.problem.bases.largest >= basis.most_terms
        self._stop("forecast.max_terms leaves no room for more" if full else "more would not pay")
        return False

    @property
    def _is_large(self) -> bool:
        """A step of time iteration costs about the square of the minimax fits' coefficients."""
        problem = self.pilot.problem
        coefficients = problem.shocks * sum(map(len, problem.bases.terms))
        unasked = self.aims_at_accuracy and not problem.settings.forecast.max_terms
        many = len(problem.economy.states) > tuning.FEW_STATES
        return unasked and many and coefficients >= tuning.MANY_COEFFICIENTS

    def _stop(self, reason: str) -> None:
        terms = self.pilot.problem.bases.largest
        self.stopped = f"The automatic basis stopped at {terms} terms, since {reason}."

    def _say(self, what: str) -> None:
        terms = f"{self.pilot.problem.bases.largest} {'splines' if self.basis.knots else 'terms'}"
        line = f"pilot: {what}, with up to {terms}; memory {self.pilot.memory}"
        self._report(Progress("pilot", line))
