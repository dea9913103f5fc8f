"""Feeds mutated files to every parser of ours. Run `python -m fuzz --help`."""

import sys
from pathlib import Path

TESTS = Path(__file__).parents[1] / "tests"
# The samples come from the senders that the tests use.
sys.path.append(str(TESTS))
