import pytest

from fdframe._shell.cli import main


@pytest.fixture
def run(curves, tmp_path, monkeypatch, capsys):
    """Return a function that runs a command in a folder with data.nc, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    curves.to_netcdf("data.nc")

    def run(command):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
