"""fsspec's web client, but it tells why a request failed, follows no redirection and keeps a signature."""

import contextlib
from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import quote

import aiohttp
import yarl
from fsspec.implementations.http import HTTPFileSystem

_SILENT_SECONDS = 30
_CHUNK_BYTES = 1 << 20


class WebFileSystem(HTTPFileSystem):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        limits = aiohttp.ClientTimeout(sock_connect=_SILENT_SECONDS, sock_read=_SILENT_SECONDS)
        self.client_kwargs: dict[str, Any] = {"trust_env": True, "timeout": limits} | self.client_kwargs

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
            has_ranges, headers = answer.status != 200, answer.headers
            size = headers.get("Content-Range", "0").rpartition("/")[2] if has_ranges else None
            size = size or headers.get("Content-Length", "")
            return {
                "type": "file",
                "size": int(size) if size.isdigit() else None,
                "has_ranges": has_ranges,
                **{name: headers.get(name) for name in ("ETag", "Last-Modified")},
            }

    async def _cat_file(self, url: str, start: int, end: int, **_: object) -> bytes:
        async with self._answer(url, Range=f"bytes={start}-{end - 1}") as answer:
            return await answer.read() if answer.status == 206 else b""

    async def _get_file(self, url: str, target: Any, **_: object) -> None:
        """`target` is a name, or an open file."""
        async with self._answer(url) as answer:
            with open(target, "wb") if isinstance(target, str) else contextlib.nullcontext(target) as file:
                file.seek(0)
                async for chunk in answer.content.iter_chunked(_CHUNK_BYTES):
                    file.write(chunk)
