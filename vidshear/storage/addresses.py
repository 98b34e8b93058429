"""Takes an address apart, so that what may be secret in it is never shown or stored."""

import re
from dataclasses import dataclass, field

# One letter is a drive. A password may hold / and @, but a colon with digits after it is a port.
_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+"
_LOGIN = r"[^/:\[]*:(?!\d*/)[^@]*@(?:[^/@]*@)*"
_WEB = re.compile(rf"(https?)://({_LOGIN}|[^/?#]*@)?([^?#]*)(.*)", re.DOTALL | re.IGNORECASE)
# In a bucket, a name may hold a question mark.
_OTHER = re.compile(rf"({_SCHEME})://({_LOGIN})?(.*?)/*(\?[\w-]+=.*)?", re.DOTALL)


@dataclass(frozen=True)
class Address:
    scheme: str
    path: str  # with the host or the bucket
    login: str = field(default="", repr=False)  # "user:password@"
    query: str = field(default="", repr=False)  # "?signature=..."

    def __str__(self) -> str:
        return f"{self.scheme}://{self.path}"

    @property
    def with_secrets(self) -> str:
        return f"{self.scheme}://{self.login}{self.path}{self.query}"

    @property
    def is_web(self) -> bool:
        return self.scheme in ("http", "https")


def parse_address(text: str) -> Address | None:
    """None for a local name."""
    if not (match := _WEB.fullmatch(text) or _OTHER.fullmatch(text)):
        return None
    scheme, login, path, query = match.groups("")
    return Address(scheme.lower(), path, login, query)


def without_secrets(text: str) -> str:
    """For a message that may quote what the user typed."""

    def shown(match: re.Match[str]) -> str:
        address = parse_address(match[0])
        return str(address) if address and (address.login or address.query) else match[0]

    return re.sub(rf"{_SCHEME}://\S*[^\s'\"),:;]", shown, text)
