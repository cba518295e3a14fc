import pytest
from driftscope.core.sources.formats import encoding


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file under the test's folder."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def small_chunks(monkeypatch):
    """Make a small file pass through many blocks."""
    monkeypatch.setattr(encoding, "FIRST_CHUNK_BYTES", 300)
    monkeypatch.setattr(encoding, "CHUNK_BYTES", 200)
