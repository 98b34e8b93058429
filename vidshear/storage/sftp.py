"""fsspec's SFTP client, but it logs in only to a host whose key is known, as ssh does."""

import contextlib
import os
from typing import Any

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

_KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts", "~/.ssh/known_hosts")
_SILENT_SECONDS = 30


class UnknownHostError(Exception):
    """paramiko's own refusal has no kind to tell it by."""


class _Refusal(paramiko.MissingHostKeyPolicy):
    def missing_host_key(self, *_: object) -> None:
        raise UnknownHostError


class KnownHostFileSystem(SFTPFileSystem):
    def _connect(self) -> None:
        self.client = paramiko.SSHClient()
        self.client.set_missing_host_key_policy(_Refusal())
        for name in _KNOWN_HOSTS:
            _load(self.client.get_host_keys(), os.path.expanduser(name))
        try:
            self.client.connect(self.host, **{"timeout": _SILENT_SECONDS} | self.ssh_kwargs)
            self.ftp = self.client.open_sftp()
        except BaseException:
            self.client.close()
            raise
        self.ftp.get_channel().settimeout(_SILENT_SECONDS)

    def put_file(self, path: str, target: str, callback: Any, **_: object) -> None:
        """It tells its progress, and makes no folder."""
        self.ftp.put(path, target, lambda done, _: callback.absolute_update(done))

    def mv_to_free_name(self, old: str, new: str) -> None:
        """SFTP's plain renaming replaces nothing, but does not say why it fails."""
        try:
            self.ftp.rename(old, new)
        except OSError:
            if self.exists(new):
                raise FileExistsError from None
            raise


def _load(keys: Any, name: str) -> None:
    """paramiko's own loading stops at a line that it cannot read, such as a certificate authority's."""
    with contextlib.suppress(OSError), open(name, encoding="utf-8", errors="replace") as file:
        for line in file:
            with contextlib.suppress(paramiko.SSHException, paramiko.hostkeys.InvalidHostKey, ValueError):
                if entry := paramiko.hostkeys.HostKeyEntry.from_line(line.strip()):
                    for host in entry.hostnames:
                        keys.add(host, entry.key.get_name(), entry.key)
