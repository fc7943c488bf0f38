"""Dynamic treatment regimes: doubly robust estimates of which treatment suits which patient."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `dtrkit --help` does not wait for pandas.
_EXPORTS = {
    "errors": "DataError DtrkitError DtrkitWarning FitError Notice PluginError SpecError",
    "arrays": "Bools Floats Ints",
    "data.table": "Table",
    "plugin.sources": "Dataset Prepared Preparer Simulator",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    from dtrkit.arrays import Bools as Bools
    from dtrkit.arrays import Floats as Floats
    from dtrkit.arrays import Ints as Ints
    from dtrkit.data.table import Table as Table
    from dtrkit.errors import DataError as DataError
    from dtrkit.errors import Notice as Notice
    from dtrkit.errors import SpecError as SpecError
    from dtrkit.plugin.sources import Dataset as Dataset
    from dtrkit.plugin.sources import Prepared as Prepared
    from dtrkit.plugin.sources import Preparer as Preparer
    from dtrkit.plugin.sources import Simulator as Simulator
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'dtrkit' has no attribute {name!r}")
        return getattr(import_module(f"dtrkit.{_HOMES[name]}"), name)
