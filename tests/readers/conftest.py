import pytest

from aiida_qcpair.readers.structures import read_structure
from aiida_qcpair.studies.reading.entries import entry_of


@pytest.fixture
def save(tmp_path):
    def saved(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


@pytest.fixture
def read(save):
    return lambda name, content: read_structure(save(name, content))


@pytest.fixture
def entry(read):
    """A file as a command takes it. Keywords are the user's flags."""
    return lambda name, content, workflow="energy", **flags: entry_of(workflow, read(name, content), flags, str)
