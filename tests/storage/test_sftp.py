"""Against a real SFTP server, which stands for all stores with folders."""

import contextlib
import functools
import os
import socket
import threading
import traceback

import pytest

from tests.clips import make_clip, upscale
from tests.jobs.test_segments import Interruption, StopAt, assert_equal_videos
from tests.systems import posix_only
from vidshear import InputError, StorageError
from vidshear.storage import locate, ranges

paramiko = pytest.importorskip("paramiko")
pytest.importorskip("fsspec")
pytestmark = posix_only("paths that are addresses too")
PASSWORD = "Wal/n#u?t @Quince"


def answering(action):
    @functools.wraps(action)
    def answer(_self, *arguments):
        try:
            return paramiko.SFTP_OK if (result := action(*arguments)) is None else result
        except OSError as error:
            return paramiko.SFTPServer.convert_errno(error.errno)

    return answer


def opened(path, flags, _attributes):
    handle = paramiko.SFTPHandle(flags)
    handle.readfile = handle.writefile = os.fdopen(
        os.open(path, flags), "wb" if flags & os.O_WRONLY else "rb"
    )
    handle.stat = lambda: described(path)
    return handle


def described(path):
    return paramiko.SFTPAttributes.from_stat(os.stat(path), os.path.basename(path))


class Files(paramiko.SFTPServerInterface):
    open, stat, lstat = answering(opened), answering(described), answering(described)
    remove, rmdir, posix_rename = answering(os.remove), answering(os.rmdir), answering(os.rename)
    mkdir = answering(lambda path, _: os.mkdir(path))
    rename = answering(lambda old, new: os.link(old, new) or os.remove(old))
    list_folder = answering(lambda path: [described(entry.path) for entry in os.scandir(path)])


class Host(paramiko.ServerInterface):
    def __init__(self, port, home):
        self.key, self.passwords, self._port = paramiko.ECDSAKey.generate(), [], port
        self.address, self._home = f"sftp://me:{PASSWORD}@127.0.0.1:{port}", home

    def check_auth_password(self, _user, password):
        self.passwords.append(password)
        return paramiko.AUTH_SUCCESSFUL if password == PASSWORD else paramiko.AUTH_FAILED

    def check_channel_request(self, *_):
        return paramiko.OPEN_SUCCEEDED

    def make_known(self, key):
        name, text = f"[127.0.0.1]:{self._port}", f"{key.get_name()} {key.get_base64()}"
        lines = f"# hosts\n@cert-authority *.example {text}\n{paramiko.HostKeys.hash_host(name)} {text}\n"
        (self._home / ".ssh").mkdir()
        (self._home / ".ssh/known_hosts").write_text(lines)


@pytest.fixture
def host(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path_factory.mktemp("home")))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as listener, contextlib.ExitStack() as connections:
        host = Host(listener.getsockname()[1], home)

        def serve():
            with contextlib.suppress(OSError):
                while True:
                    (connection := listener.accept()[0]).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    transport = connections.enter_context(paramiko.Transport(connection))
                    transport.add_server_key(host.key)
                    transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
                    transport.start_server(threading.Event(), host)

        threading.Thread(target=serve, daemon=True).start()
        yield host


@pytest.mark.parametrize("words", ["is not in known_hosts", "differs from the one in known_hosts"])
def test_a_host_with_another_key_gets_no_password(host, tmp_path, words):
    if "differs" in words:
        host.make_known(paramiko.ECDSAKey.generate())
    with pytest.raises(StorageError, match=words) as raised:
        locate(f"{host.address}{tmp_path}").status()
    assert not host.passwords and raised.value.__context__ is None
    assert "Quince" not in "".join(traceback.format_exception(raised.value))


def test_a_run_is_resumed_on_a_known_host(host, tmp_path):
    host.make_known(host.key)
    upscale(make_clip(tmp_path / "who? #1.mp4", 30, audio="aac"), tmp_path / "whole.mp4", lossless=True)
    names = f"{host.address}{tmp_path}/who? #1.mp4", f"{host.address}{tmp_path}/out.mp4"
    flags = {"lossless": True, "segment_frames": 10}
    with pytest.raises(Interruption):
        upscale(*names, observer=StopAt(25), **flags)
    assert upscale(*names, **flags).resumed_frames == 20
    assert_equal_videos(tmp_path / "whole.mp4", tmp_path / "out.mp4")
    assert sorted(os.listdir(tmp_path)) == ["out.mp4", "who? #1.mp4", "whole.mp4"]


def test_a_taken_name_is_kept_and_a_changed_file_is_noticed(host, tmp_path):
    host.make_known(host.key)
    place = locate(f"{host.address}{tmp_path}/out")
    for name in ("a", "b"):
        (tmp_path / name).write_text(name * 2 * ranges.BLOCK)
    place.receive(tmp_path / "a", replace=False)
    with pytest.raises(FileExistsError):
        place.receive(tmp_path / "b", replace=False)
    with place.open() as file:
        assert file.read(1) == b"a" and sorted(os.listdir(tmp_path)) == ["b", "out"]
        os.utime((tmp_path / "b").replace(tmp_path / "out"), (1, 1))
        with pytest.raises(InputError, match="it changed during the run"):
            file.read()
