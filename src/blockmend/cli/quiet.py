"""Keeps the decoders' own remarks on bad files off the terminal, where ours say it once."""

import logging
import sys
import warnings


def silence_libraries() -> None:
    """Drop warnings and log records, unless Python was started with -W."""
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
        logging.getLogger().addHandler(logging.NullHandler())
