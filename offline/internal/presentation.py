"""The words and colours in which results are shown. It loads pandas."""

from shiftwatch.offline.plots import ALERT, DATA, FIT, QUIET
from shiftwatch.offline.results import readable, summary
from shiftwatch.offline.segmentation.breaks import DOUBT, caveat

__all__ = ["ALERT", "DATA", "DOUBT", "FIT", "QUIET", "caveat", "readable", "summary"]
