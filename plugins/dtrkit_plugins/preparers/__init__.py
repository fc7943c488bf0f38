"""The built-in preparers."""

from dtrkit import Preparer
from dtrkit_plugins.preparers.long_decisions import LongDecisions
from dtrkit_plugins.preparers.visit_windows.preparer import VisitWindows

PREPARERS: list[type[Preparer]] = [VisitWindows, LongDecisions]
