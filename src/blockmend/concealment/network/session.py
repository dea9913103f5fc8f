"""Runs the shipped network on ONNX Runtime."""

import os
import threading
from pathlib import Path
from typing import Any

from blockmend.core.types import Floats

WEIGHTS = Path(__file__).with_name("weights.onnx")

_lock = threading.Lock()
_session: Any = None


def run(planes: Floats) -> Floats:
    """(3, H, W) from `network_input`'s planes. Safe in any thread, and after a fork."""
    global _session
    with _lock:
        if _session is None:
            _session = open_session(WEIGHTS)
    filled: Floats = _session.run(None, {"planes": planes[None]})[0][0]
    return filled


def open_session(path: Path) -> Any:
    """A session that works in its caller's thread: a pool of its own would not survive a fork."""
    # Its official builds report usage over the network unless this is set before they load.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Windows come in many sizes, and a plan would be kept for each.
    options.enable_mem_pattern = False
    return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])


def _forget() -> None:
    """Another thread may have held our lock, or the allocator's, at the moment of the fork."""
    global _lock, _session
    _abandoned.append(_session)
    _lock, _session = threading.Lock(), None


# Kept alive, since freeing a session takes its locks too.
_abandoned: list[Any] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
