"""The unknowns of the runs: order, place, DC offsets, ends and wrong bits."""
