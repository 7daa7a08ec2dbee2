import pytest

from tests.pep.importing.reading import read_file


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read this text or these bytes. The file is called people.csv whatever it holds: content decides the format."""
    path = tmp_path_factory.mktemp("import") / "people.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, **options)

    return read
