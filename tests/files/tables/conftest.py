import pytest

import fdframe


@pytest.fixture
def read_text(tmp_path):
    """Return a function that saves text or bytes, and reads that file."""

    def read(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fdframe.read_table(path, **settings)

    return read
