from dataclasses import replace

import numpy as np

from usje_pyomo.algorithms.temporary.euler import scaled_sides
from usje_pyomo.algorithms.temporary.kinks import short_of_kinks


def test_with_a_target_the_margin_stops_short_of_a_kink(credit, monkeypatch):
    run, rng = credit._run, np.random.default_rng(0)
    problem, visits = run.problem, run.visits
    moved = replace(visits, states=problem.region.jitter(visits.states, 3 * run.eta, rng))

    def binding(states):
        found = problem.solver.solve(run.forecasts, states, visits.shocks)
        return scaled_sides(problem, run.forecasts, found)[:, :, 0] < 1e-7

    assert short_of_kinks(problem, run.forecasts, visits.states, moved) is moved
    options = problem.settings.forecast.model_copy(update={"target": 1e-4})
    monkeypatch.setattr(
        problem, "settings", problem.settings.model_copy(update={"forecast": options})
    )
    held = short_of_kinks(problem, run.forecasts, visits.states, moved).states
    before, there = binding(visits.states), binding(moved.states)
    crossed = (there != before).any(1) & (there != (there.mean(0) > 0.5)).any(1)
    assert crossed.any()
    assert (binding(held) == before)[crossed].all()
    assert (held == moved.states)[(there == before).all(1)].all()
