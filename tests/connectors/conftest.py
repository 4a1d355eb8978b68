import pytest

from shiftwatch.connectors import read


def observations(batches):
    """Each stream's (time, value) pairs."""
    found = {}
    for batch in batches:
        times = map(batch.axis.iso, batch.times)
        found.setdefault(batch.stream, []).extend(zip(times, batch.values.tolist(), strict=True))
    return found


@pytest.fixture(scope="session")
def streams_of():
    return observations


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


@pytest.fixture
def pairs(save):
    """The (time, value) pairs of the one stream in some content."""

    def pairs(content, name="data.csv", **options):
        (only,) = observations(read(save(content, name), **options).batches()).values()
        return only

    return pairs
