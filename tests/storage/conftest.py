"""Only servers that the tests start on the loopback interface are ever asked."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest

from tests.clips import wait_until

KEY, SECRET = "MADEUPKEY", "made-up-secret"


class Server:
    """SeaweedFS, which speaks S3."""

    def __init__(self, folder):
        self._folder = folder
        with contextlib.ExitStack() as stack:
            sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(8)]
            ports = self._ports = [each.getsockname()[1] for each in sockets]
        names = [
            f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")
        ]
        self._flags = [f"-{name}={port}" for name, port in zip(names, ports, strict=True)]
        self.endpoint, self.key, self.secret = f"http://127.0.0.1:{ports[0]}", KEY, SECRET
        user = {
            "name": "test",
            "credentials": [{"accessKey": KEY, "secretKey": SECRET}],
            "actions": ["Admin"],
        }
        (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
        self.process = None

    def start(self):
        flags = "-s3 -s3.config=s3.json -s3.port.iceberg=0 -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1"
        flags += " -master.peers=none -master.telemetry=false -master.volumeSizeLimitMB=64 -volume.max=500"
        flags += " -volume.minFreeSpace=0 -filer.localSocket=filer.sock -s3.localSocket=s3.sock"
        with open(self._folder / "log", "ab") as log:
            command = ["weed", "server", *flags.split(), *self._flags]
            self.process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        wait_until(self._takes_files, 300)

    def _takes_files(self):
        assert self.process.poll() is None, (self._folder / "log").read_text()[-2000:]
        with contextlib.suppress(Exception):
            socket.create_connection(("127.0.0.1", self._ports[0])).close()
            self.files.makedirs("bucket", exist_ok=True)
            self.files.pipe_file("bucket/ready", os.urandom(1 << 16))
            return True
        return False

    def kill(self):
        self.process.kill()
        self.process.wait()
        for port in self._ports:  # it has no flag for the place of these
            for path in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                path.unlink()

    @property
    def files(self):
        import s3fs

        return s3fs.S3FileSystem(
            key=KEY, secret=SECRET, endpoint_url=self.endpoint, use_listings_cache=False,
            config_kwargs={"retries": {"total_max_attempts": 1}},
        )  # fmt: skip


@pytest.fixture(scope="session", autouse=True)
def no_settings_of_this_machine():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("AWS_", "FSSPEC_")) or name.lower().endswith("_proxy"):
                patch.delenv(name)
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG", "NETRC"):
            patch.setenv(name, os.devnull)
        patch.setenv("FSSPEC_CONFIG_DIR", os.devnull)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_MAX_ATTEMPTS", "1")
        with contextlib.suppress(ImportError):
            patch.setattr("fsspec.config.conf", {})
        yield


@pytest.fixture(scope="session")
def server(no_settings_of_this_machine, tmp_path_factory):
    pytest.importorskip("s3fs")
    if not shutil.which("weed"):
        pytest.skip("SeaweedFS is not installed")
    server = Server(tmp_path_factory.mktemp("s3"))
    try:
        server.start()
        yield server
    finally:
        server.kill()


@pytest.fixture
def bucket(server, monkeypatch):
    """The address of an empty folder in one."""
    if server.process.poll() is not None:
        server.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.endpoint)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    type(server.files).clear_instance_cache()
    return f"s3://bucket/{uuid.uuid4().hex}"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The folder for temporary files, of this process and of those that it starts."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder
