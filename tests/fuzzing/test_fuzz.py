"""A short seeded run of each fuzz target, and every input that ever showed a fault."""

from pathlib import Path

import pytest

from fuzz.targets import TARGETS

CASES = 25
FOUND = sorted(Path(__file__).with_name("found").glob("*.*"))

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::PIL")]


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_samples_are_accepted_or_refused_cleanly(name):
    target = TARGETS[name]
    # Else the run would never get past the first check.
    assert all(map(target.accepts, target.samples))
    for number in range(CASES):
        target.accepts(target.case(0, number))


@pytest.mark.parametrize("path", FOUND, ids=lambda path: path.name)
def test_a_fault_that_was_found_stays_fixed(path):
    TARGETS[path.stem].accepts(path.read_bytes())
