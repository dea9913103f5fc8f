"""Runs the shipped networks on ONNX Runtime."""

import functools
import importlib.util
import os
import threading
from pathlib import Path
from typing import Any

from blockmend.core.errors import BlockmendError
from blockmend.core.types import Floats

WEIGHTS = Path(__file__).with_name("weights.onnx")
WIDE_WEIGHTS = Path(__file__).with_name("wide.onnx")
NO_RUNTIME = "ONNX Runtime is not installed"
PLAINER_FILL = f"{NO_RUNTIME}, so holes are filled without the network, and less well"

_lock = threading.Lock()
_sessions: dict[Path, Any] = {}


@functools.cache
def has_runtime() -> bool:
    """It has no wheel for some systems, where blockmend installs without it."""
    return importlib.util.find_spec("onnxruntime") is not None


def run(planes: Floats, weights: Path) -> Floats:
    """(3, H, W) from `network_input`'s planes. Safe in any thread, and after a fork."""
    with _lock:
        if weights not in _sessions:
            _sessions[weights] = open_session(weights)
    filled: Floats = _sessions[weights].run(None, {"planes": planes[None]})[0][0]
    return filled


def open_session(path: Path) -> Any:
    """A session that works in its caller's thread: a pool of its own would not survive a fork."""
    if not has_runtime():
        raise BlockmendError(f"{NO_RUNTIME}, and this scheme needs it")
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
