"""The arguments of `pgmm` that choose the equations, the instruments and the weights."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pygmm._errors import GmmError
from pygmm._rargs import choice, flag, whole_number


@dataclass(frozen=True)
class Options:
    """`lost` counts the first periods to leave out of the transformed and the level equations."""

    time_effects: bool
    two_steps: bool
    collapse: bool
    system: bool
    fsm: str
    lost: tuple[int, int] | None
    orthogonal: bool
    stata: bool
    consecutive: bool

    @classmethod
    def read(
        cls,
        effect: object,
        model: object,
        collapse: object,
        transformation: object,
        fsm: object,
        lost_ts: object,
        orthogonal: object,
        convention: object,
        consecutive: object,
    ) -> Self:
        kind = choice("transformation", transformation, ("d", "ld"))
        weights = {"d": ("G", "I"), "ld": ("full", "GI", "I")}[kind]
        argument = f"With transformation='{kind}', fsm"
        return cls(
            time_effects=choice("effect", effect, ("twoways", "individual")) == "twoways",
            two_steps=choice("model", model, ("onestep", "twosteps")) == "twosteps",
            collapse=flag("collapse", collapse),
            system=kind == "ld",
            fsm=weights[0] if fsm is None else choice(argument, fsm, weights),
            lost=None if lost_ts is None else _read_lost(lost_ts),
            orthogonal=flag("orthogonal", orthogonal),
            stata=choice("convention", convention, ("plm", "stata")) == "stata",
            consecutive=flag("consecutive", consecutive),
        )

    @property
    def classical_fsm(self) -> str:
        """The H that classical errors and tests take to be true. xtabond2 believes even H = I."""
        return "G" if self.fsm == "I" and not self.stata else self.fsm

    @property
    def title(self) -> str:
        effect = "Twoways effects" if self.time_effects else "Oneway (individual) effect"
        steps = "Two-steps" if self.two_steps else "One-step"
        notes = ["orthogonal deviations"] * self.orthogonal + [
            "xtabond2's conventions"
        ] * self.stata
        title = f"{effect} {steps} model {'System' if self.system else 'Difference'} GMM"
        return f"{title} ({', '.join(notes)})" if notes else title


def _read_lost(lost_ts: Any) -> tuple[int, int]:
    several = np.iterable(lost_ts) and not isinstance(lost_ts, str)
    lost = [whole_number("lost_ts", each) for each in (lost_ts if several else [lost_ts])]
    if len(lost) not in (1, 2):
        raise GmmError(f"lost_ts takes one or two numbers of periods, not {len(lost)}.")
    return lost[0], lost[1] if len(lost) == 2 else lost[0] - 1
