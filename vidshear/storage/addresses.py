"""Takes an address apart, so that what may be secret in it is never shown or stored."""

import posixpath
import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from vidshear.errors import SettingsError

# These have no folders, and show an upload only once it is complete.
OBJECT_STORES = ("s3", "gs", "az", "abfs", "abfss", "oss")
# These begin with a host, which has this port unless the address gives one.
PORTS = {"http": 80, "https": 443, "ftp": 21, "sftp": 22, "smb": 445}
_ALIASES = {"s3a": "s3", "gcs": "gs", "ssh": "sftp"}
_AZURE = ("az", "abfs", "abfss")

# One letter is a drive. `pathlib` leaves one slash of the two.
_START = rf"(?:[a-z][a-z0-9+.-]+://|(?:{'|'.join(['file', *OBJECT_STORES, *PORTS, *_ALIASES])}):/)"
_USER = r"[^/:\[?]*"
_PORT = r"\d*/"
# A password may hold any sign, but a colon with digits after it is a port.
_LOGIN = rf"{_USER}:(?!{_PORT})[^@]*@(?:[^/@]*@)*"
_HOST = r"(?:[^\W\d][\w.-]*|\d+(?:\.\d+){3}|\[[\w:.]+\])(?::\d+)?/"
_QUERY = r"\?[\w-]+="
# After a login or a port, this is either a part of the path, or the rest of a password.
_DOUBTFUL = rf"(?:(?!{_QUERY}|:/).)*(?<!/)@(?={_HOST})"
_FLAGS = re.DOTALL | re.IGNORECASE


@dataclass(frozen=True, eq=False)
class Address:
    scheme: str
    path: str  # with the host or the bucket
    login: str = field(default="", repr=False)  # "user:password@", escaped as in a URL
    query: str = field(default="", repr=False)  # "?signature=..."

    def __str__(self) -> str:
        return f"{self.scheme}://{self.path}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Address) and self._compared == other._compared

    def __hash__(self) -> int:
        return hash(self._compared)

    @property
    def _compared(self) -> tuple[str, ...]:
        return self.canonical, self.login.partition(":")[0], self.query

    @property
    def canonical(self) -> str:
        """One text for all spellings that may lead to one file.

        Only to compare: some servers resolve dots and doubled slashes, and Amazon's take them for the name.
        """
        scheme, (top, _, rest) = self.scheme, self.path.partition("/")
        if scheme in _AZURE:
            scheme, top = "az", top.partition("@")[0]
        elif scheme in PORTS:
            return f"{scheme}://{top.rpartition('@')[2]}{posixpath.normpath('/' + rest.lstrip('/'))}"
        return f"{scheme}:/{posixpath.normpath('/' + f'{top}/{rest}'.lstrip('/'))}"

    @property
    def with_secrets(self) -> str:
        return f"{self.scheme}://{self.login}{self.path}{self.query}"

    @property
    def is_web(self) -> bool:
        return self.scheme in ("http", "https")


def parse_address(text: str) -> Address | None:
    """None for a local name."""
    if not (start := re.match(_START, text, _FLAGS)):
        return None
    scheme, rest = start[0].partition(":")[0].lower(), text[start.end() :]
    if (scheme := _ALIASES.get(scheme, scheme)) in ("file", "local"):
        return Address(scheme, re.sub("^//(localhost(?=/))?", "", text.partition(":")[2], flags=_FLAGS))
    if scheme in OBJECT_STORES or scheme in PORTS:
        rest = rest.lstrip("/")
    if scheme in PORTS and re.match(rf"(?>{_LOGIN}|{_USER}:{_PORT}){_DOUBTFUL}", rest, _FLAGS):
        raise SettingsError(
            f"an address for {scheme} is unclear about which @ ends a password; "
            "write / in a password as %2F, and any @ but the one before the host as %40"
        )
    if scheme in ("http", "https"):
        form = rf"({_LOGIN}|[^/?#]*@)?([^?#]*)(.*)"
    else:  # a name may hold a question mark, and a bucket has no port
        form = rf"({_LOGIN}{rf'|{_USER}:[^@]*@' * (scheme in OBJECT_STORES)})?(.*?)/*({_QUERY}.*)?"
    parts = re.fullmatch(form, rest, _FLAGS)
    assert parts
    login, path, query = parts.groups("")
    if login:
        login = (
            ":".join(quote(unquote(part), "", errors="replace") for part in login[:-1].split(":", 1)) + "@"
        )
    return Address(scheme, _with_plain_host(scheme, path) if scheme in PORTS else path, login, query)


def _with_plain_host(scheme: str, path: str) -> str:
    top, slash, rest = path.partition("/")
    user, at, host = top.rpartition("@")
    host = re.sub(rf":(0*{PORTS[scheme]})?$", "", host.lower())
    return f"{user}{at}{host}{slash}{rest if scheme.startswith('http') else rest.replace('%40', '@')}"


def without_secrets(text: str) -> str:
    """For a message that may quote what the user typed, where nothing tells the end of an address."""
    user = rf"({_START}/*+)[^\s/:\[?]*:"
    for secret in (
        rf"{user}(?!{_PORT}|\d+: )(?:(?!://)[^@])*@(?:[^/@]*@)*(?:{_DOUBTFUL})?",
        rf"{user}{_PORT}{_DOUBTFUL}",
        r"(https?:/++)[^\s/?#]*@",
        r"(https?:/[^\s?#]*)[?#]\S*[^\s'\"),:;]",
        rf"({_START}[^\n]*?){_QUERY}(?:\S*[^\s'\"),:;])?",
        r"()\?(?=\S*?(?:sig|token|key|credential)[\w-]*=)\S*[^\s'\"),:;]",  # its start is mistyped
    ):
        text = re.sub(secret, r"\1", text, flags=_FLAGS)
    return text
