"""Sends requests to a store through fsspec, and repeats those that meet a passing fault.

A library's own message may quote an endpoint, a key or a signature, so none is ever passed on.
"""

import errno
import itertools
import math
import os
import random
import re
import time
from collections.abc import Iterator
from typing import Any

from vidshear.errors import RefusedError, SettingsError, UnreachableError
from vidshear.storage.addresses import Address

# These have no folders, and show an upload only once it is complete.
OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "oss")
_RETRY_SETTING, _RETRY_SECONDS = "VIDSHEAR_RETRY_SECONDS", 60
_LONGEST_PAUSE = 8
# What one request may take, with the library's own retries.
_LEAST_SECONDS, _SLOWEST_BYTES_A_SECOND = 30, 100_000
_OF_A_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENAMETOOLONG, errno.EISDIR, errno.EROFS)
_CREDENTIALS = "check the credentials and their rights, or sign the address again"


def store_class(address: Address) -> Any:
    try:
        import fsspec

        if address.is_web:
            from vidshear.storage.web import WebFileSystem

            return WebFileSystem
        return fsspec.get_filesystem_class(address.scheme)
    except ImportError as error:
        remedy = "run: pip install 'vidshear[remote]'"
        if not (address.is_web or address.scheme.startswith("s3")):
            package = getattr(error.__cause__, "name", None) or "PACKAGE"
            remedy += f" {package.partition('.')[0]}"
        raise SettingsError(f"{address}: this address needs more packages; {remedy}") from None
    except ValueError:
        raise SettingsError(
            f"{address}: {address.scheme}:// is no store that fsspec knows; give one such as s3:// or https://"
        ) from None


def request(address: Address, method: str, *arguments: object, size: int = 0, **keywords: object) -> Any:
    """Calls a method of the store's file system. `size` is about the number of bytes that it moves."""
    kind, patience, deadline = store_class(address), _retry_seconds(), math.inf
    # Not `url_to_fs`, which would take a name with "::" in it for a second address.
    options = kind._get_kwargs_from_urls(address.with_secrets)
    if address.scheme in OBJECT_STORES:
        options["use_listings_cache"] = False
    if address.scheme.startswith("s3"):
        options["max_concurrency"] = 2  # each part of an upload holds 50 MB
    if kind.async_impl:
        keywords["timeout"] = _LEAST_SECONDS + size / _SLOWEST_BYTES_A_SECOND
    for tries in itertools.count():
        try:
            store = kind(**options)
            store.invalidate_cache()
            return getattr(store, method)(*arguments, **keywords)
        except Exception as error:  # each library has its own kinds
            cause, lasting = _judged(address, error)
        if lasting:
            raise lasting
        deadline = min(deadline, time.monotonic() + patience)
        if (left := deadline - time.monotonic()) <= 0:
            raise UnreachableError(
                f"{address}: the store still fails after {patience:g} s ({cause}); check it and the "
                "network, and run again, which takes up any finished segments"
            )
        if not kind.async_impl:  # such a one keeps its broken connection
            kind.clear_instance_cache()
        time.sleep(min(left, random.uniform(0.5, 1) * min(2 ** (tries - 2), _LONGEST_PAUSE)))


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

    if isinstance(error, FileNotFoundError | NotADirectoryError) or status in (404, 410):
        return cause, FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    if isinstance(error, OSError) and error.errno in _OF_A_DISK and not status:
        return cause, OSError(error.errno, os.strerror(error.errno or 0))
    if status in (408, 429) or (status >= 500 and status != 501):
        return cause, None
    if "NoCredentials" in names:
        return refusal("there are no credentials for it; set them, as in AWS_ACCESS_KEY_ID or AWS_PROFILE")
    is_denied = isinstance(error, PermissionError) or re.search("Credential|Auth|Profile|Token", names)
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


def _http_status(error: BaseException) -> int | None:
    if isinstance(response := getattr(error, "response", None), dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    found = (getattr(error, name, None) for name in ("status", "status_code", "code"))
    return next((each for each in found if isinstance(each, int) and 300 <= each < 600), None)
