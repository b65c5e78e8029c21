"""What a solution's status means, in words. The terminal, the page and Jupyter all use these."""

from __future__ import annotations

from ..algorithms.verify import CONFIDENCE
from ..files.record import Record


def headline(record: Record) -> str:
    if record.status != "verified":
        return "Not converged" if record.status == "not-converged" else "Not verified"
    if record.search == "paths":
        return "Verified on random paths only"
    return "Verified on random paths and by a worst-case search"


def meaning(record: Record) -> list[str]:
    check = record.verification
    if record.status != "verified" or check is None:
        reason = record.diagnosis[:1].upper() + record.diagnosis[1:]
        return [f"{reason}.", "These forecasts and bounds are not those of an equilibrium."]
    largest = max(record.forecasts, key=lambda fit: fit.max_error)
    lines = [
        "Each forecast is the best uniform fit to the equilibria at its points. The largest error "
        f"bound is {largest.max_error:.3g}, for {largest.variable} at shock {largest.shock}.",
        f"{check.exceeded:,} of {check.periods:,} fresh periods exceeded a bound, and the largest "
        f"error was {check.worst_ratio:.4g} times its bound.",
    ]
    if check.searched_ratio is None:
        lines.append("No search backs this: a rare run of shocks may give much larger errors.")
        if searched := [own for own in record.history if own.searched_ratio is not None]:
            lines.append(
                f"The last round with a search found {searched[-1].searched_ratio:.3g} times the "
                "bounds of that round."
            )
    else:
        lines.append(
            f"The worst error that a search over shock sequences found was "
            f"{check.searched_ratio:.4g} times its bound. That is a search, not a proof."
        )
    if check.second_equilibria:
        lines.append(
            f"{len(check.second_equilibria):,} extremal states have a second temporary "
            "equilibrium. All of this holds for the ones that the solver selects; "
            "solution.json lists both."
        )
    return lines + _target_missed(record)


def _target_missed(record: Record) -> list[str]:
    options = record.config.get("forecast", {})
    target, largest = options.get("target"), max(fit.max_error for fit in record.forecasts)
    if isinstance(target, float | int) and largest > target:
        return [f"The target of {target:g} was not reached. Raise forecast.max_terms for 'auto'."]
    return []


def checks(record: Record) -> dict[str, str]:
    """Each figure of the verification, by its label."""
    check, accuracy, rows = record.verification, record.accuracy, {}
    if check:
        searched = f"{check.searched_ratio or 0:.4f} over {check.searched_states:,} states"
        rows = {
            "Residual of Lemma 1's certificate": f"{check.certificate:.1e}",
            "Fresh periods over a bound": f"{check.exceeded:,} of {check.periods:,}",
            f"Their share, and its {CONFIDENCE:.0%} upper limit": (
                f"{check.share:.1e}, {check.share_limit:.1e}"
            ),
            "Worst error / bound, on paths": f"{check.worst_ratio:.4f}",
            "Worst error / bound, searched": searched if check.searched_states else "not searched",
            "Furthest extremal point from a visited state": (
                f"{check.distance:.3g} (eta {record.eta:.3g})"
            ),
            "Extremal states with a second equilibrium": f"{len(check.second_equilibria):,}",
        }
    if accuracy and accuracy.euler_mean:
        mean = sum(accuracy.euler_mean.values()) / len(accuracy.euler_mean)
        rows["Euler errors, mean and largest"] = (
            f"{mean:.1e}, {max(accuracy.euler_max.values()):.1e}"
        )
    return rows
