"""proof.json: what `usje prove` showed, tied to the solution that it is about."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, field

from pydantic import BaseModel

from ..algorithms.verification.verdict import Counterexample
from ..errors import InputError
from .validation import validated

GOAL = 1.1  # the ratio at which the bounds count as proved


@dataclass(frozen=True)
class Box:
    """The states from `lower` to `upper`, with a shock that counts from 1."""

    shock: int
    lower: tuple[float, ...]
    upper: tuple[float, ...]


@dataclass(frozen=True)
class Proof:
    """What interval arithmetic showed. docs/proof.md states the theorem.

    Attributes
    ----------
    ratio
        No error on any path is above this times its bound. None if no set could be proved.
    lower, upper
        The box around the proved set.
    reason, blocking
        Why the ratio is not at most 1.1, and the box in the way.
    found, counterexamples
        The largest ratio met at a reachable state, and histories that break a bound.
    pieces
        The number of boxes that passed Krawczyk's test.
    sides, boxes
        The set: the sides of its cells, and rows of a shock, a lower and an upper corner.
    """

    ratio: float | None = None
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    reason: str = ""
    blocking: Box | None = None
    found: float = 0.0
    counterexamples: tuple[Counterexample, ...] = field(default=(), repr=False)
    pieces: int = 0
    sides: tuple[float, ...] = ()
    boxes: tuple[tuple[float, ...], ...] = field(default=(), repr=False)

    @property
    def proved(self) -> bool:
        """Whether the ratio is at most 1.1."""
        return self.ratio is not None and self.ratio <= GOAL

    def is_better_than(self, other: Proof) -> bool:
        if self.ratio is None:
            return other.ratio is None and self.found > other.found
        return other.ratio is None or self.ratio < other.ratio


class _File(BaseModel):
    digest: str
    proof: Proof


def _digest(subject: str, proof: Proof) -> str:
    return hashlib.sha256((subject + json.dumps(asdict(proof))).encode()).hexdigest()


def dump_proof(proof: Proof, subject: str) -> str:
    """`subject` is the text of all that the proof is about."""
    return json.dumps({"digest": _digest(subject, proof), "proof": asdict(proof)}) + "\n"


def parse_proof(text: str, subject: str) -> tuple[Proof, bool]:
    """The proof, and whether both it and its subject are as they were."""
    try:
        stored = validated(_File, json.loads(text))
    except (ValueError, RecursionError, InputError) as error:
        raise InputError(f"It is damaged: {error}") from None
    proof = stored.proof
    if any(len(row) != 1 + 2 * len(proof.sides) for row in proof.boxes):
        raise InputError("It is damaged: a box does not have a shock and two corners.")
    return proof, stored.digest == _digest(subject, proof)
