"""The figures and the HTML page. They show what `dtrkit.answers` has worked out."""

from dtrkit.report.figures import Figures, views_of
from dtrkit.report.html import page

__all__ = ["Figures", "page", "views_of"]
