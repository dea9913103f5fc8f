"""`blockmend receive`."""

import contextlib
import enum
import itertools
import os
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blockmend.cli import options, terminal
from blockmend.core.errors import ArgumentError, FileError, is_closed_pipe, naming
from blockmend.core.limits import MAX_PIXELS

if TYPE_CHECKING:
    from blockmend.core.streams import Saving
    from blockmend.formats.network.listener import Line
    from blockmend.formats.network.sdp import Session
    from blockmend.pipeline.video.reception import Summary

LOOPBACK = "127.0.0.1"
STANDARD_OUTPUT = "-"


class Transport(enum.StrEnum):
    udp = "udp"
    tcp = "tcp"


def _option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


def receive(
    output: Annotated[
        str,
        _option("OUT", "A video, a folder, or - for a player.", "--output", "-o"),
    ],
    rtsp: Annotated[
        str | None, _option("URL", "A camera, as rtsp://[USER:PASSWORD@]HOST[:PORT]/PATH.")
    ] = None,
    transport: Annotated[
        Transport | None, _option("udp|tcp", "For --rtsp. [default: udp, and tcp if that fails]")
    ] = None,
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
    lossless: options.Lossless = False,
    mask_out: Annotated[
        Path | None, _option("MASK", "Also save which pixels were invented: a video or a folder.")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Receive H.264, HEVC or JPEG video over RTP or RTSP, and keep every frame.

    Runs until Ctrl-C, which leaves a playable file and prints a summary.
    """
    from blockmend.core.streams import Saving
    from blockmend.pipeline.video.method import Method

    to_player = output == STANDARD_OUTPUT
    chosen = Method(method or ("live" if to_player else "auto"), quick=not thorough)
    if rtsp is not None and (port is not None or sdp or pcap or bind):
        raise ArgumentError("--rtsp takes the place of --port, --sdp, --pcap and --bind")
    if transport and rtsp is None:
        raise ArgumentError("--transport is for --rtsp")
    if pcap and (bind or timeout is not None):
        raise ArgumentError("--bind and --timeout are for listening, not for --pcap")
    if rtsp is None and port is None and not sdp and not pcap:
        raise ArgumentError("give --port, --sdp or --pcap, or --rtsp for a camera")
    session = _described(sdp, port, needs_port=not pcap) if sdp else None
    inputs = [path for path in (sdp, pcap) if path]

    with _stopping() as stop, contextlib.ExitStack() as stack:
        pipe = _Pipe(stop) if to_player else None
        saving = Saving(_path(output), mask_out, force, inputs, lossless, not pcap, pipe)
        _require_room(saving)
        # The socket comes first, so that nothing is lost while the rest loads.
        line: Line | None = None
        if pcap:
            name = str(pcap)
        elif rtsp is not None:
            name, line, session = _camera(rtsp, transport, stop, timeout)
        else:
            name, line = _listener(bind, port, session, stop, timeout)
        if line:
            stack.enter_context(line)

        from blockmend.cli.compiling import announce_compiling
        from blockmend.formats.network.capture import Capture
        from blockmend.pipeline.video import reception

        announce_compiling()
        stack.enter_context(naming(name))
        if line:
            reception.warm_up(chosen, session)
            terminal.tell(f"{'playing' if rtsp else 'listening on'} {name}; Ctrl-C stops")
            patience = reception.PLAYER_PATIENCE if to_player else reception.FILE_PATIENCE
            pacer = reception.Pacer(chosen.name, line, patience, terminal.tell)
            summary = reception.receive(
                line, lambda: session, chosen, saving, pacer=pacer, max_pixels=max_pixels
            )
        else:
            assert pcap is not None
            capture = Capture(stack.enter_context(pcap.open("rb")), _ports(port, session))
            datagrams = itertools.takewhile(lambda _: not stop.is_set(), capture)
            summary = reception.receive(
                datagrams, lambda: session or capture.session, chosen, saving, max_pixels=max_pixels
            )
            if capture.breaks_off:
                terminal.tell(f"{pcap}: the capture breaks off; used what came before")

    saved = {"output": None if to_player else output, "mask": mask_out}
    _report(name, summary, line.overflowed if line else 0, saved, as_json, to_player)


def _described(sdp: Path, port: int | None, needs_port: bool) -> "Session":
    from blockmend.formats.network.sdp import MOST_BYTES, parse

    with naming(sdp), sdp.open("rb") as file:
        session = parse(file.read(MOST_BYTES))
        if port is None and not session.video.port and needs_port:
            raise ArgumentError("it names no port, so give --port as well")
    return session if port is None else session._replace(video=replace(session.video, port=port))


def _ports(port: int | None, session: "Session | None") -> list[int]:
    """Those to pick from a capture; none for all."""
    if session and session.video.port:
        return [medium.port for medium in (session.video, session.sound) if medium]
    return [] if port is None else [port]


def _require_room(saving: "Saving") -> None:
    """Refuse now what could only fail once a stream has begun."""
    from blockmend.formats.atomic import require_writable
    from blockmend.formats.video.library import pyav
    from blockmend.formats.video.masks import require_mask_path
    from blockmend.formats.video.places import require_free_folder
    from blockmend.formats.video.signatures import STREAM_SUFFIXES, VIDEO_SUFFIXES
    from blockmend.formats.video.writing import KINDS

    output, mask = saving.output, saving.mask
    if saving.pipe:
        if sys.stdout.isatty():
            raise ArgumentError("-o - writes video, so pipe it to a player, such as `ffplay -`")
    elif saving.is_folder:
        require_free_folder(saving)
    else:
        if mask and mask.resolve() == output.resolve():
            raise ArgumentError(f"{output}: cannot be both the video and its mask")
        if output.suffix.lower() not in VIDEO_SUFFIXES:
            raise ArgumentError(f"{output}: a video's name must end in {', '.join(KINDS)} or .ts")
        if output.suffix.lower() not in STREAM_SUFFIXES:
            pyav()
        require_writable(output, force=saving.force, inputs=saving.inputs)
    if mask:
        require_mask_path(mask)
        if mask.suffix.lower() in KINDS and not mask.is_dir():
            require_writable(mask, force=saving.force, inputs=saving.inputs)


def _camera(
    url: str, transport: str | None, stop: threading.Event, timeout: float | None
) -> tuple[str, "Line", "Session"]:
    from blockmend.formats.network.login import Address
    from blockmend.formats.network.rtsp import Camera

    address = Address.parse(url)
    with naming(address):
        camera = Camera(address, stop, terminal.tell, transport=transport, timeout=timeout)
    return str(address), camera, camera.session


def _listener(
    bind: str | None,
    port: int | None,
    session: "Session | None",
    stop: threading.Event,
    timeout: float | None,
) -> tuple[str, "Line"]:
    from blockmend.formats.network.listener import Listener

    address = bind or ("::1" if session and session.address == "::1" else LOOPBACK)
    if session and not bind and session.address not in (None, address, "0.0.0.0"):
        terminal.tell(f"the sender sends to {session.address}; --bind lets other machines in")
    port = session.video.port if session else port
    sound_port = session.sound.port if session and session.sound else None
    listener = Listener(address, port or 0, stop, timeout=timeout, sound_port=sound_port)
    return f"udp://{f'[{address}]' if ':' in address else address}:{listener.port}", listener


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
        except OSError as error:
            if not is_closed_pipe(error):
                raise FileError(f"standard output: {error.strerror}") from error
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._stop.set()


def _report(
    name: str,
    summary: "Summary",
    overflowed: int,
    saved: dict[str, Any],
    as_json: bool,
    quietly: bool,
) -> None:
    packets, account = summary.packets, summary.account
    share = account.invented / account.frames
    status = "damaged" if account.status == "damaged" or packets.lost else "intact"
    if as_json:
        record = {"path": name, "status": status, **saved, "frames": account.frames}
        record |= {"frames_mended": account.damaged, "frames_fallen_back": summary.cheaper}
        record |= {f"packets_{key}": count for key, count in asdict(packets).items()}
        record["sender_restarts"] = record.pop("packets_restarts")
        record |= {"packets_overflowed": overflowed, "blocks_invented": account.blocks_invented}
        record["findings"] = [asdict(finding) for finding in account.findings]
        terminal.say_json(record | {"invented": share}, aside=quietly)
        return
    parts = [
        f"{account.frames:,} frame{'s' * (account.frames != 1)} ({account.damaged:,} mended)",
        f"{packets.lost:,} of {packets.lost + packets.received:,} packets lost",
        f"{account.blocks_invented:,} blocks invented ({share:.1%})",
    ]
    if saved["output"]:
        parts.append(f"saved as {saved['output']}")
    if saved["mask"]:
        parts.append(f"mask in {saved['mask']}")
    say = terminal.tell if quietly else terminal.say
    say(f"{name}: {', '.join(parts)}")
    for finding in account.of_file + account.notes:
        say(f"  {finding}")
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
