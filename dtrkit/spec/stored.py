"""The JSON files that dtrkit wrote, read back."""

import json
from pathlib import Path
from typing import Any

from dtrkit.errors import SpecError


def read_stored(path: Path, newest: int) -> dict[str, Any]:
    """The file's keys, or none if it is not JSON. A `format` above `newest` is refused."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise SpecError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        return {}
    if not isinstance(content, dict):
        return {}
    if isinstance(version := content.get("format"), int) and version > newest:
        raise SpecError(f"{path.name} has format {version}, from a later dtrkit. Upgrade dtrkit.")
    return content
