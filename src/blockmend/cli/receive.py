"""`blockmend receive`."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blockmend.cli import options, terminal
from blockmend.core.errors import ArgumentError, FileError, naming
from blockmend.core.limits import MAX_PIXELS

if TYPE_CHECKING:
    from blockmend.formats.rtp.sdp import Session
    from blockmend.pipeline.video.reception import Summary

LOOPBACK = "127.0.0.1"
STANDARD_OUTPUT = "-"
MASK_RATE = Fraction(30)


def _option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


def receive(
    output: Annotated[
        str,
        _option("OUT", "A video, a .mjpeg file, a folder, or - for a player.", "--output", "-o"),
    ],
    port: Annotated[
        int | None,
        _option("N", "The UDP port to listen on, or to pick from a capture.", min=0, max=65535),
    ] = None,
    sdp: Annotated[
        Path | None, _option("FILE", "A session description that names the port.")
    ] = None,
    pcap: Annotated[Path | None, _option("FILE", "Read a pcap or pcapng capture instead.")] = None,
    bind: Annotated[
        str | None, _option("ADDRESS", f"Listen here; 0.0.0.0 is everywhere. [default: {LOOPBACK}]")
    ] = None,
    timeout: Annotated[
        float | None, _option("SECONDS", "Stop when nothing has come for this long.", min=0)
    ] = None,
    method: Annotated[
        str | None,
        _option("NAME", "See `blockmend methods --video`. [default: auto; live for a player]"),
    ] = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Fill with the care that `repair` takes; slower.")
    ] = False,
    mask_out: Annotated[
        Path | None, _option("MASK", "Also save which pixels were invented: a video or a folder.")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Receive JPEG video over RTP, and keep every frame.

    Runs until Ctrl-C, which leaves a playable file and prints a summary.
    """
    from blockmend.concealment.temporal import registry

    to_player = output == STANDARD_OUTPUT
    method = method or ("live" if to_player else "auto")
    registry.require(method)
    session = _session(sdp, port, pcap, bind, timeout)
    port = session.port if session else port
    if to_player and sys.stdout.isatty():
        raise ArgumentError(
            "-o - writes video, so pipe it to a player, such as `ffplay -f mjpeg -`"
        )
    if (
        mask_out
        and not to_player
        and mask_out.suffix
        and mask_out.resolve() == Path(output).resolve()
    ):
        raise ArgumentError(f"{output}: cannot be both the video and its mask")
    inputs = [path for path in (sdp, pcap) if path]

    with _stopping() as stop, contextlib.ExitStack() as stack:
        # The socket comes first, so that nothing is lost while the rest loads.
        from blockmend.formats.rtp.capture import Capture
        from blockmend.formats.rtp.listener import Listener

        if pcap:
            with naming(pcap):
                capture = Capture(stack.enter_context(pcap.open("rb")), port)
            name = str(pcap)
        else:
            address = bind or ("::1" if session and session.address == "::1" else LOOPBACK)
            listener = stack.enter_context(Listener(address, port or 0, stop, timeout=timeout))
            name = f"udp://{f'[{address}]' if ':' in address else address}:{listener.port}"

        from blockmend.cli.compiling import announce_compiling
        from blockmend.formats.video.masks import require_mask_path, write_masks
        from blockmend.pipeline.video import reception

        announce_compiling()
        masks = None
        if mask_out:
            require_mask_path(mask_out)
            masks = stack.enter_context(
                write_masks(mask_out, MASK_RATE, force=force, inputs=inputs)
            )
        target = _Pipe(stop) if to_player else _path(output)
        sink = stack.enter_context(reception.open_output(target, force=force, inputs=inputs))
        settings: dict[str, Any] = {"quick": not thorough, "max_pixels": max_pixels}
        settings["size"] = session and session.size
        if pcap:
            datagrams: Any = (one for one, _ in zip(capture, iter(stop.is_set, True), strict=False))
        else:
            reception.warm_up(method, quick=not thorough)
            terminal.tell(f"listening on {name}; Ctrl-C stops")
            if session and not bind and session.address not in (None, address, "0.0.0.0"):
                terminal.tell(f"{sdp} sends to {session.address}; --bind lets other machines in")
            patience = reception.PLAYER_PATIENCE if to_player else reception.FILE_PATIENCE
            settings["pacer"] = reception.Pacer(method, listener, patience, terminal.tell)
            datagrams = listener
        with naming(name):
            summary = reception.receive(datagrams, sink, masks, method, **settings)

    if pcap and capture.breaks_off:
        terminal.tell(f"{pcap}: the capture breaks off; used what came before")
    saved = {"output": None if to_player else output, "mask": mask_out}
    _report(name, summary, 0 if pcap else listener.overflowed, saved, as_json, to_player)


def _session(
    sdp: Path | None, port: int | None, pcap: Path | None, bind: str | None, timeout: float | None
) -> "Session | None":
    from blockmend.formats.rtp.sdp import MOST_BYTES, parse

    if pcap and (bind or timeout is not None):
        raise ArgumentError("--bind and --timeout are for listening, not for --pcap")
    if sdp is None:
        if port is None and pcap is None:
            raise ArgumentError("give --port, --sdp or --pcap")
        return None
    with naming(sdp), sdp.open("rb") as file:
        session = parse(file.read(MOST_BYTES))
        if port is None and not session.port:
            raise ArgumentError("it names no port, so give --port as well")
    return session if port is None else session._replace(port=port)


def _path(output: str) -> Path:
    if output.endswith(("/", os.sep)):
        with naming(output):
            Path(output).mkdir(parents=True, exist_ok=True)
    return Path(output)


@contextlib.contextmanager
def _stopping() -> Iterator[threading.Event]:
    """An event that Ctrl-C or a polite kill sets. Frames that have arrived are still written."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [getattr(signal, name) for name in names]
    # Under nohup, a hang-up is meant to change nothing.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Pipe:
    """Standard output. A player that quits ends the reception as Ctrl-C does."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop

    def write(self, data: bytes) -> None:
        try:
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._stop.set()
        except OSError as error:
            raise FileError(f"standard output: {error.strerror}") from error


def _report(
    name: str,
    summary: "Summary",
    overflowed: int,
    saved: dict[str, Any],
    as_json: bool,
    quietly: bool,
) -> None:
    packets = summary.packets
    status = "damaged" if summary.mended or packets.lost else "intact"
    if as_json:
        record = {"path": name, "status": status, **saved, "frames": summary.frames}
        record |= {"frames_mended": summary.mended, "frames_fallen_back": summary.cheaper}
        record |= {f"packets_{key}": count for key, count in asdict(packets).items()}
        record["sender_restarts"] = record.pop("packets_restarts")
        record |= {"packets_overflowed": overflowed, "blocks_invented": summary.invented}
        terminal.say_json(record | {"invented": summary.invented / summary.blocks}, aside=quietly)
        return
    parts = [
        f"{summary.frames:,} frame{'s' * (summary.frames != 1)} ({summary.mended:,} mended)",
        f"{packets.lost:,} of {packets.lost + packets.received:,} packets lost",
        f"{summary.invented:,} blocks invented ({summary.invented / summary.blocks:.1%})",
    ]
    if saved["output"]:
        parts.append(f"saved as {saved['output']}")
    if saved["mask"]:
        parts.append(f"mask in {saved['mask']}")
    say = terminal.tell if quietly else terminal.say
    say(f"{name}: {', '.join(parts)}")
    for count, words in (
        (summary.cheaper, "frames filled by a cheaper method, to keep up"),
        (overflowed, "packets dropped because the buffer was full"),
        (packets.late, "packets that came too late"),
        (packets.repeated, "duplicate packets"),
        (packets.ignored, "packets of another kind or sender"),
        (packets.restarts, "restarts of the sender"),
    ):
        if count:
            say(f"  {words}: {count:,}")
