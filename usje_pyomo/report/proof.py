"""What a proof showed, in words."""

from __future__ import annotations

import math

from ..files.proof import GOAL, Proof


def ratio(proof: Proof) -> str:
    """Rounded up, so that it is still true."""
    return f"{math.ceil(1000 * (proof.ratio or 0)) / 1000:.3f}"


def _box(names: list[str], lower: tuple[float, ...], upper: tuple[float, ...]) -> str:
    ends = zip(names, (f"{own:.7g}" for own in lower), (f"{own:.7g}" for own in upper))
    return ", ".join(f"{x} at {a}" if a == b else f"{x} from {a} to {b}" for x, a, b in ends)


def sentences(proof: Proof, states: list[str]) -> list[str]:
    lines = []
    if proof.ratio is not None:
        within = f" Every path keeps {_box(states, proof.lower, proof.upper)}." if states else ""
        lines.append(
            f"Interval arithmetic on {proof.pieces:,} boxes shows that no error on any path is "
            f"above {ratio(proof)} times its bound.{within}"
        )
    if not proof.proved:
        what = "No proof was found" if proof.ratio is None else f"That is short of {GOAL}"
        lines.append(f"{what}: {proof.reason}.")
    if box := proof.blocking:
        place = f", with {_box(states, box.lower, box.upper)}" if states else ""
        lines.append(f"The box in the way is at shock {box.shock}{place}.")
    if proof.counterexamples:
        worst = proof.counterexamples[0]
        lines.append(
            f"A history of {len(worst.shocks):,} shocks makes the error of {worst.variable} "
            f"{worst.ratio:.3g} times its bound. To take up such states: usje mend DIR --out NEW"
        )
    return lines
