"""Work in several processes."""

import os
from pathlib import Path

from fatal_work import die_on_seven

from blockmend.pipeline.batch import workers
from blockmend.pipeline.batch.walk import Entry


def test_a_worker_that_dies_costs_only_its_file_and_order_is_kept():
    entries = [Entry(Path(str(n)), named=True, size=workers.BATCH_BYTES // 3) for n in range(30)]
    results = list(workers.run(die_on_seven, entries, 2, os.getpid))
    assert [outcome.path for (outcome,) in results] == [entry.path for entry in entries]
    assert [outcome.path.name for (outcome,) in results if outcome.status == "failed"] == ["7"]
