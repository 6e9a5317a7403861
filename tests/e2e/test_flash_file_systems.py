"""The flash tier on real file systems, each on a loop device that its file nearly fills."""
import os
import re
import shutil
import tempfile

import pytest

from harness import MIB, RINGCACHED, run, wait_until
from test_flash import served, values
from test_upgrade_process import upgrade

KERNEL = tuple(int(number) for number in re.findall(r"\d+", os.uname().release)[:2])


@pytest.fixture
def volume(request, tmp_path):
    """A mounted folder. The parameter has the command that makes it, its MiB, and options for the mount."""
    make, size, options = request.param
    if os.geteuid() != 0 or not shutil.which(make.split()[0]):
        pytest.skip(f"it takes root and {make.split()[0]}")
    image, folder = tmp_path / "image", tmp_path / "volume"
    folder.mkdir()
    image.touch()
    os.truncate(image, size * MIB)
    run(*make.split(), image, check=True)
    mounted = run("mount", "-o", f"loop,{options}", image, folder)
    image.unlink()
    if mounted.returncode != 0:
        pytest.skip(f"cannot mount: {mounted.stderr}")
    yield folder
    run("umount", "--lazy", folder, check=True)


XFS = ("mkfs.xfs -q", 300, "defaults")
BTRFS = ("mkfs.btrfs -q --mixed", 64, "defaults")
JOURNALLED_EXT4 = ("mkfs.ext4 -q -m0 -b4096", 64, "data=journal")


def nine_tenths_of(volume):
    return shutil.disk_usage(volume).free * 9 // 10 // MIB


@pytest.mark.parametrize("volume", [XFS, BTRFS, JOURNALLED_EXT4], ids=["xfs", "btrfs", "ext4"], indirect=True)
def test_a_file_that_nearly_fills_its_volume_is_upgraded_and_restarted(volume, start_server, tmp_path):
    flags = ("-m", 8, "-e", tmp_path / "snapshot", "--flash", f"{volume}/flash:{nine_tenths_of(volume)}m")
    server, stored = start_server(*flags), values("k", 800, 20_000)
    client = server.connect()
    assert client.set_many(stored.items()) == []
    assert run(RINGCACHED, *flags, "--check-config").returncode == 0
    upgrade(server, client)
    assert served(client, stored) == set(stored)
    server.stop()
    server = start_server(*flags)
    assert served(server.connect(), stored) == set(stored)
    assert "cannot reserve" not in server.log()


@pytest.mark.parametrize("volume", [XFS], ids=["xfs"], indirect=True)
def test_a_file_with_holes_gets_the_rest_of_its_space(volume, start_server):
    path, size = volume / "flash", nine_tenths_of(volume)
    with path.open("wb") as file:
        os.posix_fallocate(file.fileno(), 10 * MIB, (size - 10) * MIB)
    server = start_server("--flash", f"{path}:{size}m")
    server.stats()
    assert path.stat().st_blocks * 512 >= size * MIB and "cannot reserve" not in server.log()


@pytest.mark.parametrize("volume", [BTRFS], ids=["btrfs"], indirect=True)
@pytest.mark.parametrize("exists", [False, True])
def test_btrfs_overwrites_the_file_in_place(volume, start_server, exists):
    path, size = volume / "flash", nine_tenths_of(volume)
    if exists:
        path.write_bytes(bytes(16 * MIB))
    client = start_server("-m", 8, "--flash", f"{path}:{size}m").connect()
    stored = values("k", 800, 20_000)
    while client.stats()["extstore_bytes_written"] < 2 * size * MIB:
        assert client.set_many(stored.items()) == []
        assert client.stats()["flash_state"] == "working"
    assert served(client, stored) == set(stored)
    assert "C" in run("lsattr", path, check=True).stdout.split()[0]


@pytest.mark.skipif(KERNEL < (6, 1), reason="it takes STATX_DIOALIGN")
@pytest.mark.parametrize("volume", [JOURNALLED_EXT4], ids=["ext4"], indirect=True)
def test_the_log_tells_of_the_page_cache(volume, start_server):
    server = start_server("--flash", f"{volume}/flash:16m")
    wait_until(lambda: "reads use the page cache" in server.log(), "the warning")


def test_the_log_tells_of_tmpfs(start_server):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        server = start_server("--flash", f"{folder}/flash:8m")
        wait_until(lambda: "takes 8 MiB of memory" in server.log(), "the warning")
