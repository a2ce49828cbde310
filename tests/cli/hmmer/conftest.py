import shutil

import pytest

from tests.search_samples import DATA


@pytest.fixture
def hmmer(hmmkit, inputs, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds library.hmm, targets.fa and globins.sto."""
    for path in (*inputs, DATA / "globins.sto"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    return lambda line, status=0: hmmkit("hmmer", *line.split(), status=status)
