"""Runs the shipped networks on ONNX Runtime."""

import os
import threading
from pathlib import Path
from typing import Any

from blockmend.core.types import Floats

WEIGHTS = Path(__file__).with_name("weights.onnx")
WIDE_WEIGHTS = Path(__file__).with_name("wide.onnx")

_lock = threading.Lock()
_sessions: dict[Path, Any] = {}


def run(planes: Floats, weights: Path) -> Floats:
    """(3, H, W) from `network_input`'s planes. Safe in any thread, and after a fork."""
    with _lock:
        if weights not in _sessions:
            _sessions[weights] = open_session(weights)
    filled: Floats = _sessions[weights].run(None, {"planes": planes[None]})[0][0]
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
    global _lock, _sessions
    _abandoned.append(_sessions)
    _lock, _sessions = threading.Lock(), {}


# Kept alive, since freeing a session takes its locks too.
_abandoned: list[Any] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
