"""A real `blockmend serve`, and a client for it."""

import contextlib
import http.client
import json
import os
import subprocess
import sys
import time
from urllib.parse import urlencode, urlsplit

from processes import running

PATIENCE_SECONDS = 240


class Server:
    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().strip()
        self.port, self.root = urlsplit(self.address).port, urlsplit(self.address).path

    def ask(self, path, body=None, method=None, **headers):
        """The status, the body and the headers. A path that starts with / has no secret."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        with contextlib.closing(connection):
            connection.request(
                method or ("GET" if body is None else "POST"),
                path if path.startswith("/") else self.root + path,
                body,
                {name.replace("_", "-"): value for name, value in headers.items()},
            )
            answer = connection.getresponse()
            return answer.status, answer.read(), answer.headers

    def add(self, name, content):
        status, body, _ = self.ask(f"files?{urlencode({'name': name})}", content)
        assert status == 200, body
        return json.loads(body)["id"]

    def files(self):
        return {file["id"]: file for file in json.loads(self.ask("news")[1])["changed"]}

    def done(self):
        """The files, once no work is left."""
        news, end = {"revision": 0}, time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < end:
            if body := self.ask(f"news?since={news['revision']}")[1]:
                news, files = json.loads(body), self.files()
                parts = [part for file in files.values() for part in (file, *file["pictures"])]
                if news["start"] == "ready" and not any(part["stage"] for part in parts):
                    return files
        raise TimeoutError

    def empty(self):
        for number in self.files():
            self.ask(f"files/{number}", method="DELETE")


@contextlib.contextmanager
def serving(temporary, options=("--no-browser",), **environment):
    """Its temporary files go into the given folder."""
    command = [sys.executable, "-m", "blockmend", "serve", *options]
    environment = os.environ | {"TMPDIR": str(temporary)} | environment
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with running(*command, env=environment, **pipes) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()
            errors = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert "Traceback" not in errors, errors
