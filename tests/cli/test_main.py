import io
import signal
import subprocess
import sys
import time

import pytest

from hmmkit.cli import progress
from hmmkit.cli.main import COMMANDS, HELPERS


def test_help_lists_the_helpers_apart_without_importing_numpy():
    script = "import sys; from hmmkit.cli.main import run; run(['--help']); assert 'numpy' not in sys.modules"
    text = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    commands, helpers = text.partition("Commands:")[2].split("Helpers:")
    assert all(f"  {name} " in commands for name in COMMANDS)
    assert all(f"  {name} " in helpers for name in HELPERS)


@pytest.mark.parametrize("command", [*COMMANDS, *HELPERS])
def test_every_command_has_an_example(hmmkit, command):
    assert f"hmmkit {command} " in hmmkit(command, "--help").partition("Example")[2]


def test_a_mistyped_command_gets_a_suggestion(hmmkit):
    assert "'score'" in hmmkit("scroe", status=2)
    assert "hmmkit hmmer hmmsearch" in hmmkit("hmmsearch", status=2)


@pytest.mark.parametrize(
    ("words", "offered"),
    [("sc", "score"), ("score --domt", "--domtblout"), ("score --format gf", "gff3")],
)
def test_the_shell_completes_commands_options_and_values(hmmkit, monkeypatch, capsys, words, offered):
    assert "_HMMKIT_COMPLETE" in hmmkit("--completion", "bash")
    monkeypatch.setenv("_HMMKIT_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"hmmkit {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    with pytest.raises(SystemExit):
        hmmkit()
    assert capsys.readouterr().out == f"plain,{offered}\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_quietly_and_leaves_no_file(inputs, tmp_path, number):
    command = [sys.executable, "-m", "hmmkit", "score", "-q", inputs[0], "-", "-o", tmp_path / "report"]

    def heed_interrupts():  # a shell turns them off for a job in the background
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, preexec_fn=heed_interrupts, **pipes) as process:
        # More than a pipe holds, so the command is reading by the time this returns.
        process.stdin.write(b">long\n" + b"MKVLAWEDFGHI\n" * 20_000)
        process.stdin.flush()
        time.sleep(0.2)
        process.send_signal(number)
        assert (process.wait(), process.stderr.read().strip()) == (128 + number, b"")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("is_terminal", "flags", "is_shown"), [(True, [], True), (False, [], False), (True, ["-q"], False)]
)
def test_the_bar_shows_only_on_a_terminal(hmmkit, inputs, monkeypatch, is_terminal, flags, is_shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_A_BAR", -1)
    hmmkit("score", *inputs, "-o", "/dev/null", *flags)
    assert ("searching" in stream.getvalue()) == is_shown
