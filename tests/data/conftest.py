import pytest

from dtrkit.data.read import read_table
from dtrkit.spec.files import FileOptions


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as the file `name`, with the given options."""
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="visits.csv", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, FileOptions(**options))

    return read


@pytest.fixture(scope="session")
def column(read):
    """A semicolon file whose column `x` has the given cells."""

    def column(*cells, **options):
        return read("n;x\n" + "".join(f"{i};{c}\n" for i, c in enumerate(cells)), **options)

    return column
