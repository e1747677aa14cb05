import pytest

from dsindy import read


@pytest.fixture
def read_text(tmp_path):
    def read_text(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return read_text
