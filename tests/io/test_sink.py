import gzip
import os
import pty
import resource
import signal
import stat
import subprocess
import sys

import pytest

from hmmkit.errors import InputError
from hmmkit.io.sink import open_output


def write(path, text="new é\n"):
    with open_output(path) as out:
        out.write(text)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    return path


def test_a_file_changes_only_when_it_is_whole(old):
    old.chmod(0o640)
    with open_output(old) as out:
        out.write("x" * 1_000_000)
        out.flush()
        assert old.read_text() == "old"
    assert (old.stat().st_size, stat.S_IMODE(old.stat().st_mode)) == (1_000_000, 0o640)
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("name", ["out", "new.gz"])
def test_a_failure_leaves_nothing(old, name):
    with pytest.raises(KeyboardInterrupt), open_output(old.with_name(name)) as out:
        out.write("half")
        raise KeyboardInterrupt
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old")


def test_a_kill_leaves_the_old_file(old):
    script = (
        "import os, sys; from hmmkit.io.sink import open_output\n"
        "with open_output(sys.argv[1]) as out: out.write('half'); out.flush(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, old]).returncode == -signal.SIGKILL
    assert old.read_text() == "old"


def test_running_out_of_room_leaves_the_old_file(old):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match=f"cannot write {old}: file too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
        try:
            write(old, "x" * 101)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_of_two_outputs_the_full_one_is_named(old):
    with (
        pytest.raises(InputError, match="/dev/full: no space"),
        open_output("/dev/full") as full,
        open_output(old),
    ):
        full.write("x" * 1_000_000)
    assert old.read_text() == "old"


def test_a_link_stays_a_link(old):
    link = old.with_name("link")
    link.symlink_to("out")
    write(link)
    assert (link.is_symlink(), old.read_bytes()) == (True, "new é\n".encode())


def test_a_named_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reading = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe")
    assert os.read(reading, 99).decode() == "new é\n"
    os.close(reading)


def test_an_open_descriptor_is_appended_to(old):
    with old.open("a") as stream:
        write(f"/dev/fd/{stream.fileno()}", "er")
    assert old.read_text() == "older"


def test_gzip_has_no_name_and_no_time(tmp_path):
    for name in ("a.gz", "b.gz"):
        write(tmp_path / name)
    packed = (tmp_path / "a.gz").read_bytes()
    assert (packed, packed[3:8]) == ((tmp_path / "b.gz").read_bytes(), bytes(5))
    assert gzip.decompress(packed).decode() == "new é\n"


def test_a_terminal_gets_no_control_characters():
    ours, theirs = pty.openpty()
    write(f"/dev/fd/{theirs}", "a\x1b[2J\tb")
    assert os.read(ours, 99) == b"a\\x1b[2J\tb"
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent/out", "its folder does not exist"), ("", "is a directory")]
)
def test_a_place_that_cannot_be_written_fails_at_once(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), open_output(tmp_path / name):
        pytest.fail("opened")
