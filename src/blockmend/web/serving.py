"""One run of the server, from its socket to the removal of its files."""

import contextlib
import os
import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from blockmend.core.errors import naming
from blockmend.web.folder import private_folder

HOST = "127.0.0.1"
# Downloads that are under way get this many seconds to end.
LAST_SECONDS = 2
_FORWARD = (
    '<!doctype html><meta http-equiv="refresh" content="0;url={0}"><a href="{0}">blockmend</a>'
)


@dataclass(frozen=True)
class Page:
    """A socket that listens already, so that its address can be printed before the imports."""

    listener: socket.socket
    folder: Path
    secret: str

    @property
    def port(self) -> int:
        return int(self.listener.getsockname()[1])

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}/{self.secret}/"

    def run(self, *, browser: bool) -> None:
        """Serve until a signal comes, or the page's Quit is pressed."""
        if browser:
            self._open_browser()
        import uvicorn

        from blockmend.web.guard import Guard
        from blockmend.web.routes import application

        def stop(*_: object) -> None:
            server.should_exit = True

        config = uvicorn.Config(
            Guard(application(self.folder, stop), self.port, self.secret),
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws="none",
            workers=1,
            timeout_graceful_shutdown=LAST_SECONDS,
        )
        server = uvicorn.Server(config)
        _on_signals(stop)
        server.run([self.listener])

    def _open_browser(self) -> None:
        # Any user can read a browser's command line, so it gets a private file that forwards.
        forward = self.folder / "open.html"
        with naming(forward):
            forward.write_text(_FORWARD.format(self.address), "ascii")
        threading.Thread(target=webbrowser.open, args=[forward.as_uri()], daemon=True).start()


@contextlib.contextmanager
def opened(port: int) -> Iterator[Page]:
    """A page on a port of loopback, with a secret and a folder of its own."""
    with socket.socket() as listener:
        # On Windows, others could otherwise bind the same port. Elsewhere a restart may reuse it.
        option = getattr(socket, "SO_EXCLUSIVEADDRUSE") if os.name == "nt" else socket.SO_REUSEADDR  # noqa: B009
        listener.setsockopt(socket.SOL_SOCKET, option, 1)
        with naming(f"port {port}"):
            listener.bind((HOST, port))
            listener.listen()
        _on_signals(signal.default_int_handler)
        with private_folder() as folder:
            yield Page(listener, folder, secrets.token_urlsafe(24))


def _on_signals(handler: "signal._HANDLER") -> None:
    """Ctrl-C, a polite kill and a closed terminal all end in the same tidy way."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup, a closed terminal is not to end it.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, handler)
