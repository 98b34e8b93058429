"""fsspec's web client, but it tells why a request failed, follows no redirection and keeps a signature."""

import contextlib
import gzip
import re
import tempfile
from collections.abc import AsyncGenerator, AsyncIterator
from typing import Any, BinaryIO
from urllib.parse import quote

import aiohttp
import yarl
from fsspec.asyn import sync_wrapper
from fsspec.implementations.http import HTTPFileSystem

_SILENT_SECONDS = 30
_CHUNK_BYTES = 1 << 20


class WebFileSystem(HTTPFileSystem):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        limits = aiohttp.ClientTimeout(sock_connect=_SILENT_SECONDS, sock_read=_SILENT_SECONDS)
        self.client_kwargs: dict[str, Any] = {"trust_env": True, "timeout": limits} | self.client_kwargs
        self.client_kwargs["auto_decompress"] = False
        self._unpacked_sizes: dict[tuple[object, ...], int] = {}

    @contextlib.asynccontextmanager
    async def _answer(self, url: str, **headers: str) -> AsyncIterator[Any]:
        # Quoted only where it must be: a signature covers the very characters.
        exact = yarl.URL(quote(url, safe="%/:?#[]@!$&'()*+,;="), encoded=True)
        headers = {**self.kwargs.get("headers", {}), "Accept-Encoding": "identity", **headers}
        options = self.kwargs | {"headers": headers, "allow_redirects": False}
        async with (await self.set_session()).get(exact, **options) as answer:
            if answer.status >= 300 and answer.status != 416:  # which is a range past the end
                raise aiohttp.ClientResponseError(answer.request_info, (), status=answer.status)
            yield answer

    async def _info(self, url: str, **_: object) -> dict[str, Any]:
        """Not by HEAD, for which an address is seldom signed."""
        async with self._answer(url, Range="bytes=0-0") as answer:
            info = _info_of(answer) | {"has_ranges": answer.status != 200}
            if not _is_packed(answer):
                return info
        # Its lengths and ranges count the packed bytes, so only all of it tells the size.
        if (version := (url, *info.values())) not in self._unpacked_sizes:
            async with self._answer(url) as answer:
                self._unpacked_sizes[version] = sum([len(chunk) async for chunk in _chunks(answer)])
        return info | {"size": self._unpacked_sizes[version], "has_ranges": False}

    async def _extend(
        self, url: str, file: BinaryIO, start: int, end: int, size: int
    ) -> dict[str, Any] | None:
        """Adds to what `file` holds of a range. A server may send less than is asked, or the whole file.

        Gives what the answer tells of the version, unless it is packed, which may give it another tag.
        """
        if (first := start + file.tell()) == end:  # the try before failed after its last byte
            return None
        wanted = {} if (first, end) == (0, size) else {"Range": f"bytes={first}-{end - 1}"}
        async with self._answer(url, **wanted) as answer:
            info = None if _is_packed(answer) else _info_of(answer)
            if answer.status == 416:  # it has become shorter
                raise FileNotFoundError
            if info and info["size"] not in (None, size):
                return info
            sent = re.match(r"bytes (\d+)-", answer.headers.get("Content-Range", f"bytes {first}-"))
            at = int(sent[1]) if sent and answer.status == 206 else 0
            async with contextlib.aclosing(_chunks(answer)) as chunks:
                async for chunk in chunks:
                    if at <= (position := start + file.tell()):
                        file.write(chunk[position - at : end - at])
                    if (at := at + len(chunk)) > size:
                        return _info_of(answer) | {"size": at}
                    if at >= end and answer.status != 206:
                        break
        if start + file.tell() == first:
            raise ConnectionAbortedError
        return info and info | {"size": size}

    extend = sync_wrapper(_extend)


def _info_of(answer: Any) -> dict[str, Any]:
    headers = answer.headers
    if answer.status == 200:
        size = headers.get("Content-Length", "")
    else:
        size = headers.get("Content-Range", "0" if answer.status == 416 else "").rpartition("/")[2]
    versions = {name: headers.get(name) for name in ("ETag", "Last-Modified")}
    return {"type": "file", "size": int(size) if size.isdigit() else None, **versions}


def _is_packed(answer: Any) -> bool:
    """Some servers compress although they are asked not to."""
    encoding = answer.headers.get("Content-Encoding", "").lower() if answer.status != 416 else ""
    if encoding in ("br", "compress", "deflate", "zstd"):
        raise NotImplementedError
    return encoding in ("gzip", "x-gzip")


async def _chunks(answer: Any) -> AsyncGenerator[bytes, None]:
    if not _is_packed(answer):
        async for chunk in answer.content.iter_any():
            yield chunk
        return
    # aiohttp's own unpacking takes a download that is cut short for a whole one.
    with tempfile.TemporaryFile() as packed:
        async for chunk in answer.content.iter_any():
            packed.write(chunk)
        packed.seek(0)
        with gzip.open(packed) as file:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
