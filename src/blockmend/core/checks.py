"""Checks on named parameters. Kernels trust their arguments, so these come first."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from blockmend.core.errors import ArgumentError


def whole(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """`value` as an int, if it is a whole number in the range."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ArgumentError(f"{name} must be a whole number {_range(least, most)}, not {value!r}")
    return int(value)


def number(name: str, value: object, least: float = 0, most: float = math.inf) -> float:
    """`value` as a float, if it is a number in the range."""
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise ArgumentError(f"{name} must be a number {_range(least, most)}, not {value!r}")
    return float(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """`value`, if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def _range(least: float, most: float) -> str:
    return f"of {least} or more" if most == math.inf else f"from {least} to {most}"
