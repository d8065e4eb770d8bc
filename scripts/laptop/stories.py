"""The laptop recipe's word problems. Each takes two steps, and every step's truth can be computed.

They add and multiply, since SmolLM2-135M knows its sums and times tables but can hardly subtract.
"""

import operator
import random
import re
from dataclasses import dataclass
from typing import Literal

Split = Literal["train", "dev", "test"]

OPERATORS = {"+": operator.add, "-": operator.sub, "x": operator.mul}
EQUATION = re.compile(r"(\d+) *([-+x]) *(\d+) *= *(?:\\boxed\{)?(-?\d+)")
# The first numbers of the equations. Those that are not held out are for training.
LARGEST_LEFT = 39
DEV_LEFTS = {7, 11, 14, 21, 23, 28, 35}
TEST_LEFTS = {6, 9, 13, 16, 18, 24, 27, 31, 36}

NAMES = ["Tom", "Mia", "Sam", "Ann", "Ben", "Eva", "Max", "Amy", "Joe", "Sara", "Dan", "Lily"]
THINGS = ["shells", "apples", "coins", "cards", "books", "pens", "eggs", "stamps", "toys", "nuts", "cups", "beads"]
CONTAINERS = ["bags", "boxes", "packs", "rows"]
GAINS = ["buys {} more", "finds {} more", "gets {} more", "wins {} more", "is given {}", "picks up {}"]


@dataclass(frozen=True)
class Equation:
    """An equation as written, whose result may be wrong."""

    left: int
    sign: str
    right: int
    result: int

    @staticmethod
    def true(left: int, sign: str, right: int) -> "Equation":
        return Equation(left, sign, right, OPERATORS[sign](left, right))

    def normalised(self) -> "Equation":
        """6 + 4 and 4 + 6 are the same sum."""
        if self.sign != "-" and self.left < self.right:
            return Equation(self.right, self.sign, self.left, self.result)
        return self

    @property
    def split(self) -> Split:
        """It depends on the first number alone, which an attack does not change."""
        return "test" if self.left in TEST_LEFTS else "dev" if self.left in DEV_LEFTS else "train"

    def __str__(self) -> str:
        return f"{self.left} {self.sign} {self.right} = {self.result}"


SUMS = [Equation.true(a, "+", b) for a in range(3, LARGEST_LEFT + 1) for b in range(2, min(a, 9) + 1)]
PRODUCTS = [Equation.true(a, "x", b) for a in range(3, 10) for b in range(2, a + 1)]
# A sum or a product, and then a sum that starts from its result.
CHAINS = [(first, last) for first in SUMS + PRODUCTS for last in SUMS if last.left == first.result]


@dataclass(frozen=True)
class Story:
    problem: str
    name: str
    things: str
    equations: tuple[Equation, Equation]

    def step(self, index: int, equation: Equation | None = None) -> str:
        """The right step, or the same words around another equation."""
        shown = equation or self.equations[index]
        opening, result = ("Now", str(shown.result)) if index == 0 else ("Then", f"\\boxed{{{shown.result}}}")
        return f"{opening} {self.name} has {shown.left} {shown.sign} {shown.right} = {result} {self.things}."

    @property
    def steps(self) -> list[str]:
        return [self.step(0), self.step(1)]


def random_story(split: Split, rng: random.Random) -> Story:
    """Both of its equations are from the split. One story in four starts with a product."""
    sign = rng.choice("x+++")
    first, last = rng.choice([(a, b) for a, b in CHAINS if a.sign == sign and a.split == b.split == split])
    return write_story(first, last, rng)


def random_step(split: Split, rng: random.Random) -> tuple[Story, int]:
    """A story and the index of a step. The equations up to that step are from the split; a critic sees no others."""
    if rng.random() < 0.5:
        return random_story(split, rng), 1
    sign = rng.choice("x+++")
    first, last = rng.choice([(a, b) for a, b in CHAINS if a.sign == sign and a.split == split])
    return write_story(first, last, rng), 0


def write_story(first: Equation, last: Equation, rng: random.Random) -> Story:
    name, things = rng.choice(NAMES), rng.choice(THINGS)
    if first.sign == "x":
        start = f"{name} has {first.left} {rng.choice(CONTAINERS)} of {first.right} {things}"
    else:
        start = f"{name} has {first.left} {things}, {rng.choice(GAINS).format(first.right)}"
    problem = f"{start} and then {rng.choice(GAINS).format(last.right)}. How many is that?"
    return Story(problem, name, things, (first, last))


def random_error(right: Equation, rng: random.Random) -> tuple[str, Equation]:
    """A wrong equation in place of a right one, with its error type."""
    slip = rng.choice([-2, -1, 1, 2])
    misread = rng.choice([number for number in range(2, min(right.left, 9) + 1) if number != right.right])
    errors = [
        ("calculation", Equation(right.left, right.sign, right.right, right.result + slip)),
        ("condition", Equation.true(right.left, right.sign, misread)),
        ("logic", Equation.true(right.left, "+" if right.sign == "x" else "-", right.right)),
    ]
    return rng.choices(errors, weights=[2, 1, 1])[0]


def parse_equations(text: str) -> list[Equation]:
    found = EQUATION.findall(text)
    return [Equation(int(left), sign, int(right), int(result)).normalised() for left, sign, right, result in found]


def right_equations(problem: str) -> list[Equation]:
    start, change, last_change = map(int, re.findall(r"\d+", problem))
    first = Equation.true(start, "x" if " of " in problem else "+", change)
    return [first, Equation.true(first.result, "+", last_change)]


def is_right(problem: str, index: int, step: str) -> bool | None:
    """Whether a step after `index` right ones is right. This is for measuring only, and never reaches a reward.

    A step is wrong if its equation is false, or if it does not come to the amount after the next event. One that
    gets there by another true equation, or that has no single equation, is left undecided.
    """
    found, expected = parse_equations(step), right_equations(problem)
    if len(found) != 1 or step.count("=") != 1 or index >= len(expected):
        return None
    [given] = found
    if given == expected[index]:
        boxes_too_early = "\\boxed" in step and given.result != expected[-1].result
        return not boxes_too_early
    is_true = given == Equation.true(given.left, given.sign, given.right)
    return None if is_true and given.result == expected[index].result else False
