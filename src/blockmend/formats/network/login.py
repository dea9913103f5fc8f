"""A camera's address, and its password: Basic (RFC 7617) and Digest (RFC 7616)."""

import base64
import hashlib
import os
import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

from blockmend.core.errors import ArgumentError
from blockmend.core.text import without_passwords

RTSP_PORT = 554
PASSWORD_VARIABLE = "BLOCKMEND_RTSP_PASSWORD"
_HASHES = {"SHA-256": "sha256", "MD5": "md5"}
_FIELD = re.compile(r'(\w+) *= *(?:"([^"]*)"|([^\s,]*))')


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    url: str = field(repr=False)
    """With no user or password before the host. Some cameras take them in the path."""
    user: str = field(repr=False)
    password: str = field(repr=False)

    def __str__(self) -> str:
        return without_passwords(self.url)

    @classmethod
    def parse(cls, text: str) -> "Address":
        """No message repeats any of `text`, since a slip may have put the password anywhere."""
        if not text.lower().startswith("rtsp://"):
            raise ArgumentError("--rtsp takes an address that starts with rtsp://")
        # People paste passwords with # and / in them as they are.
        login, _, place = text[len("rtsp://") :].rpartition("@")
        user, _, password = login.partition(":")
        url = "rtsp://" + quote(place, "%/:=&?~+!$,;'()*[]", errors="surrogateescape")
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port or RTSP_PORT
        except ValueError:
            host = None
        if not host:
            raise ArgumentError("--rtsp takes rtsp://[USER:PASSWORD@]HOST[:PORT]/PATH")
        password = unquote(password) or os.environ.get(PASSWORD_VARIABLE, "")
        return cls(host, port, url, unquote(user), password)


class Login:
    """Answers a server's challenge, for each request after it."""

    def __init__(self, address: Address) -> None:
        self._address, self._count = address, 0
        self._digest: dict[str, str] | None = None
        self._is_basic = False

    def accept(self, challenges: list[str]) -> bool:
        """Take up the strongest of the challenges. False if none can be answered."""
        offers = [_fields(one) for one in challenges if one.lower().startswith("digest")]
        ranked = (one for name in _HASHES for one in offers if _algorithm(one) == name)
        self._digest, self._count = next(ranked, None), 0
        self._is_basic = any(one.lower().startswith("basic") for one in challenges)
        return bool(self._address.user and (self._digest is not None or self._is_basic))

    def authorization(self, verb: str, url: str) -> str | None:
        user, password, offer = self._address.user, self._address.password, self._digest
        if offer is None:
            pair = base64.b64encode(os.fsencode(f"{user}:{password}")).decode()
            return f"Basic {pair}" if self._is_basic else None

        def digest(*parts: str) -> str:
            return hashlib.new(_HASHES[_algorithm(offer)], os.fsencode(":".join(parts))).hexdigest()

        realm, nonce = offer.get("realm", ""), offer.get("nonce", "")
        quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": url}
        quoted |= {name: offer[name] for name in ("opaque",) if name in offer}
        bare = {name: offer[name] for name in ("algorithm",) if name in offer}
        middle = [nonce]
        if "auth" in re.split(r"[, ]+", offer.get("qop", "")):
            self._count += 1
            quoted["cnonce"] = os.urandom(8).hex()
            bare |= {"qop": "auth", "nc": f"{self._count:08x}"}
            middle += [bare["nc"], quoted["cnonce"], "auth"]
        quoted["response"] = digest(digest(user, realm, password), *middle, digest(verb, url))
        parts = [f'{name}="{value}"' for name, value in quoted.items()]
        return "Digest " + ", ".join(parts + [f"{name}={value}" for name, value in bare.items()])


def _fields(challenge: str) -> dict[str, str]:
    return {name.lower(): quoted or bare for name, quoted, bare in _FIELD.findall(challenge)}


def _algorithm(offer: dict[str, str]) -> str:
    return offer.get("algorithm", "MD5").upper()
