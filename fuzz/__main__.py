"""Fuzz the parsers. An input that shows a fault is saved, and the exit code is 1.

A crash or a hang ends the run with a traceback, and leaves its input as TARGET.last.
"""

import argparse
import faulthandler
import itertools
import resource
import sys
import time
import traceback
from pathlib import Path

from numba.core import event

from blockmend.core.quiet import silence_libraries
from fuzz.targets import TARGETS

MEMORY_BYTES = 4 << 30
# Of processor time, for one small file. A hang is told by the clock, so compiling has to fit.
SLOW_SECONDS, HANG_SECONDS = 5, 600


def fuzz(name: str, seed: int, seconds: float, folder: Path) -> int:
    """Print what came of one target, and return how many different faults it showed."""
    target, last = TARGETS[name], folder / f"{name}.last"
    faults: set[str] = set()
    spent, accepted, armed = 0.0, 0, 0
    for number in itertools.count():
        if spent >= seconds:
            break
        last.write_bytes(data := target.case(seed, number))
        # Arming starts a thread, which takes longer than a small input does.
        if armed != (armed := int(time.monotonic())):
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        fault, start = "", time.process_time()
        with event.install_recorder("numba:compile") as compiling:
            try:
                accepted += target.accepts(data)
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                fault = f"{type(error).__name__} at {place.filename}:{place.lineno}"
        took = 0.0 if compiling.buffer else time.process_time() - start
        spent += took
        fault = fault or ("too slow" if took > SLOW_SECONDS else "")
        if fault and fault not in faults:
            faults.add(fault)
            print(f"{last.replace(folder / f'{name}.{seed}-{number}')}: {fault}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    last.unlink(missing_ok=True)
    print(f"{name}: {number:,} inputs, {accepted:,} accepted, {len(faults)} faults", flush=True)
    return len(faults)


def main() -> None:
    parser = argparse.ArgumentParser("python -m fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)} [default: all]")
    parser.add_argument("--seconds", type=float, default=30, help="of processor time for each")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"))
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one saved input")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {', '.join(unknown)}")
    silence_libraries()
    faulthandler.enable()
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    if options.replay:
        accepted = TARGETS[options.replay.stem].accepts(options.replay.read_bytes())
        print("accepted" if accepted else "refused")
        return
    options.out.mkdir(parents=True, exist_ok=True)
    names = options.targets or TARGETS
    sys.exit(sum(fuzz(name, options.seed, options.seconds, options.out) for name in names) > 0)


if __name__ == "__main__":
    main()
