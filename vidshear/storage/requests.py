"""Sends requests to a store through fsspec, and repeats those that meet a passing fault.

A library's own message may quote an endpoint, a key or a signature, so none is ever passed on.
"""

import errno
import inspect
import os
import re
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import unquote

from vidshear.errors import RefusedError, SettingsError, UnreachableError
from vidshear.storage.addresses import OBJECT_STORES, PORTS, Address
from vidshear.storage.place import name_taken

_RETRY_SETTING, _RETRY_SECONDS = "VIDSHEAR_RETRY_SECONDS", 60
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8
# What one request may take, with the library's own retries.
_LEAST_SECONDS, _SLOWEST_BYTES_A_SECOND = 30, 100_000
_OF_A_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENAMETOOLONG, errno.EISDIR, errno.EROFS)
_CREDENTIALS = "check the credentials and their rights, or sign the address again"
# S3 sends these with a status that would otherwise be final.
_PASSING_CODES = ("RequestTimeout", "IncompleteBody", "ConditionalRequestConflict", "OperationAborted")


def store_class(address: Address) -> Any:
    try:
        import fsspec
        import tenacity  # noqa: F401

        if address.is_web:
            from vidshear.storage.web import WebFileSystem

            return WebFileSystem
        if address.scheme == "sftp":
            from vidshear.storage.sftp import KnownHostFileSystem

            return KnownHostFileSystem
        return fsspec.get_filesystem_class(address.scheme)
    except ImportError as error:
        remedy = "run: pip install 'vidshear[remote]'"
        if not (address.is_web or address.scheme == "s3"):
            package = "paramiko" if address.scheme == "sftp" else getattr(error.__cause__, "name", None)
            remedy += f" {(package or 'PACKAGE').partition('.')[0]}"
        raise SettingsError(f"{address}: this address needs more packages; {remedy}") from None
    except ValueError:
        raise SettingsError(
            f"{address}: {address.scheme}:// is no store that fsspec knows; give one such as s3:// or https://"
        ) from None


def key_of(address: Address) -> str:
    """What the store calls the file."""
    if address.is_web:
        return address.with_secrets
    if address.scheme in PORTS:  # fsspec would end the name at a question mark
        return f"/{address.path.partition('/')[2]}"
    try:
        return store_class(address)._strip_protocol(f"{address}{address.query}")
    except SettingsError:
        raise
    except ValueError:
        raise RefusedError(
            f"{address}: the store cannot read this address; check its host and port"
        ) from None


def request(
    address: Address,
    method: str | Callable[..., Any],
    *arguments: object,
    size: int = 0,
    progress: Callable[[], int] = lambda: 0,
    is_repeated: bool = True,
    **keywords: object,
) -> Any:
    """Calls a method of the store's file system, or a function that takes that first.

    `size` is about the number of bytes that it moves. The time for retries counts from the first fault, and
    anew whenever `progress` has risen.
    """
    kind, patience, farthest = store_class(address), _retry_seconds(), -1
    if address.login and address.scheme in OBJECT_STORES:  # it would be sent as the bucket's name
        raise RefusedError(
            f"{address}: the store does not take a login in the address; set it, as in AWS_ACCESS_KEY_ID"
        )
    if kind.async_impl:
        keywords.setdefault("timeout", _LEAST_SECONDS + size / _SLOWEST_BYTES_A_SECOND)
    import tenacity
    from fsspec.asyn import sync

    def attempt() -> Any:
        try:
            store = kind(**_options(kind, address))
            store.invalidate_cache()
            if isinstance(method, str):
                return getattr(store, method)(*arguments, **keywords)
            if inspect.iscoroutinefunction(method):
                return sync(store.loop, method, store, *arguments, **keywords)
            return method(store, *arguments, **keywords)
        except Exception as error:  # each library has its own kinds
            cause, lasting = _judged(address, error)
        if not (lasting or kind.async_impl):  # such a one keeps its broken connection
            kind.clear_instance_cache()
        # Out here, so that the library's error is not chained to it.
        raise lasting or UnreachableError(
            f"{address}: the store still fails after {patience:g} s ({cause}); check it and the "
            "network, and run again, which takes up any finished segments"
        )

    def renew(state: Any) -> None:
        nonlocal farthest
        if (done := progress()) > farthest:
            farthest, state.start_time, state.attempt_number = done, state.outcome_timestamp, 1

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(UnreachableError),
        after=renew,
        stop=tenacity.stop_after_delay(patience if is_repeated else 0),
        wait=tenacity.wait_random_exponential(_FIRST_PAUSE, _LONGEST_PAUSE),
        reraise=True,
    )(attempt)


def _options(kind: Any, address: Address) -> dict[str, Any]:
    # Not `url_to_fs`, which would take a name with "::" in it for a second address.
    options = kind._get_kwargs_from_urls(address.with_secrets)
    options |= {name: unquote(options[name]) for name in ("user", "username", "password") if name in options}
    if address.scheme in PORTS:  # or each file would get a connection of its own
        options = {name: value for name, value in options.items() if not name.startswith("url_")}
    return options | ({"use_listings_cache": False} if address.scheme in OBJECT_STORES else {})


def _retry_seconds() -> float:
    if not re.fullmatch(r"\d+(\.\d*)?", text := os.environ.get(_RETRY_SETTING) or str(_RETRY_SECONDS)):
        raise SettingsError(f"{_RETRY_SETTING} is {text!r}; give seconds, such as {_RETRY_SECONDS}")
    return float(text)


def _judged(address: Address, error: Exception) -> tuple[str, Exception | None]:
    """A word for the cause, and what to raise if another try would not help."""
    chain = list(_with_causes(error))
    names = " ".join(type(each).__name__ for each in chain)
    status = next(filter(None, map(_http_status, chain)), 0)
    cause = f"HTTP {status}" if status else type(error).__name__

    def refusal(text: str) -> tuple[str, Exception]:
        return cause, RefusedError(f"{address}: {text}")

    # aiohttp gives the status 400 to an answer that breaks off.
    if re.search("Payload|BadHttp|BadStatus", names):
        return "a broken answer", None
    if code := next((code for code in map(_code, chain) if code in _PASSING_CODES), None):
        return code, None
    if isinstance(error, FileExistsError) or status == 412:
        return cause, name_taken()
    if isinstance(error, FileNotFoundError | NotADirectoryError) or status in (404, 410):
        return cause, FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    if isinstance(error, OSError) and error.errno in _OF_A_DISK and not status:
        return cause, OSError(error.errno, os.strerror(error.errno or 0))
    if status in (408, 429) or (status >= 500 and status != 501):
        return cause, None
    if "UnknownHost" in names:
        return refusal(
            "its host's key is not in known_hosts, so no password was sent; connect once with ssh, "
            "and check the key's fingerprint"
        )
    if "BadHostKey" in names:
        return refusal(
            "its host's key differs from the one in known_hosts, so no password was sent; "
            "ask the host's owner whether it changed"
        )
    if "NoCredentials" in names:
        return refusal("there are no credentials for it; set them, as in AWS_ACCESS_KEY_ID or AWS_PROFILE")
    is_denied = isinstance(error, PermissionError) or re.search(
        "Credential|Auth|Profile|Token|error_perm", names
    )
    if status in (401, 403) or is_denied:
        return refusal(f"access is denied ({cause}); {_CREDENTIALS}")
    if 300 <= status < 400 and address.is_web:
        return refusal(f"it leads to another address ({cause}), which is not opened; give that one")
    if re.search("CertVerification|CertificateError", names):
        return refusal("its certificate is not trusted; name its authority in SSL_CERT_FILE or AWS_CA_BUNDLE")
    is_invalid = isinstance(error, ValueError | TypeError | NotImplementedError) or "Validation" in names
    if status or is_invalid:
        return refusal(f"the store does not take the request ({cause}); check the address and its settings")
    return cause, None


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    for _ in range(8):  # a chain can be a circle
        if error is not None:
            yield error
            error = error.__cause__ or error.__context__


def _code(error: BaseException) -> str | None:
    response = getattr(error, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None


def _http_status(error: BaseException) -> int | None:
    if isinstance(response := getattr(error, "response", None), dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    found = (getattr(error, name, None) for name in ("status", "status_code", "code"))
    return next((each for each in found if isinstance(each, int) and 300 <= each < 600), None)
