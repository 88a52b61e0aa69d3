from types import SimpleNamespace

import pytest

from cwa.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `cwa` with some words in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        returned = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert returned == code, err
        return SimpleNamespace(out=out, err=err)

    return run
