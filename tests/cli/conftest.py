import csv
import io

import pytest

from hmmkit.cli.main import run
from tests.search_samples import write_inputs


class CommandLine:
    """Runs commands in this process."""

    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *arguments, status=0):
        """Standard output, or standard error if the command is meant to fail."""
        found = run([str(argument) for argument in arguments])
        out, self.errors = self._capture.readouterr()
        assert found == status, self.errors
        assert status == 0 or self.errors.count("\n") == 1
        return self.errors if status else out

    def rows(self, *arguments):
        text = self(*arguments, "--format", "tsv")
        return list(csv.DictReader(io.StringIO(text), delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.fixture
def hmmkit(capsys):
    return CommandLine(capsys)


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))
