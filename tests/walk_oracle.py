"""Random walks with phases, as rules for symq and as a sparse chain of their own."""

import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from models import rule
from scipy import sparse
from scipy.sparse.linalg import spsolve

import symq


@dataclass
class Walk:
    """A move is (phase, next phase, step or None for a reset to 0, rate, whether it has a)."""

    phases: int
    moves: list
    clipped: bool  # whether a step below 0 ends there, or does not happen
    discrete: bool = False

    def chain(self):
        rules = []
        for i, j, step, rate, scaled in self.moves:
            level = (
                "0" if step is None else f"max(X + {step}, 0)" if self.clipped else f"X + {step}"
            )
            rules.append(rule(f"{rate}" + "*a" * scaled, f"S = {i}", X=level, S=str(j)))
        variables = {"X": "inf", "S": self.phases - 1}
        return symq.Chain(
            variables=variables, transitions=rules, arrival="a", discrete=self.discrete
        )

    def law(self, a, height=1500):
        """Return the probabilities by level and phase, of the chain cut at a height."""
        size, entries = height * self.phases, []
        for i, j, step, rate, scaled in self.moves:
            for n in range(height):
                level = 0 if step is None else max(n + step, 0) if self.clipped else n + step
                if 0 <= level < height:
                    source, speed = n * self.phases + i, float(rate) * (a if scaled else 1)
                    entries += [(level * self.phases + j, source, speed), (source, source, -speed)]
        rows, columns, rates = zip(*entries, strict=True)
        balance = sparse.csc_matrix((rates, (rows, columns)), (size, size))
        law = np.append(1, spsolve(balance[1:, 1:], -balance[1:, 0].toarray().ravel()))
        return (law / law.sum()).reshape(height, self.phases)

    def critical(self):
        """Return the a at which the drift, which is linear in it, vanishes."""
        return self.drift(0) / (self.drift(0) - self.drift(1))

    def drift(self, a):
        generator, pull = np.zeros((self.phases, self.phases)), np.zeros(self.phases)
        for i, j, step, rate, scaled in self.moves:
            speed = float(rate) * (a if scaled else 1)
            generator[i, j] += speed
            generator[i, i] -= speed
            pull[i] += speed * step
        generator[:, 0] = 1
        return np.linalg.solve(generator.T, np.eye(self.phases)[0]) @ pull


def random_walk(seed, phases, reach, resets=False, discrete=False):
    """Only steps up hold the symbol, and keep the phase, so that the drift is linear in it."""
    draw, unit = random.Random(seed), Fraction(1, 200 if discrete else 2)

    def rate():
        return unit * draw.randint(1, 6)

    moves = [(i, (i + 1) % phases, -draw.randint(0, reach), rate(), False) for i in range(phases)]
    moves += [(0, 0, 1, rate(), True), (phases - 1, phases - 1, -1, rate(), False)]
    for i in range(phases):
        moves.append((i, i, draw.randint(1, reach), rate(), True))
        moves.append((i, draw.randrange(phases), -draw.randint(1, reach), rate(), False))
        moves.append((i, (i + 1) % phases, 0, rate(), False))
    moves += [(draw.randrange(phases), 0, None, rate(), False)] * resets
    return Walk(phases, moves, draw.random() < 0.5, discrete)
