"""The built-in preparers."""

from dtrkit import Preparer

PREPARERS: list[type[Preparer]] = []
