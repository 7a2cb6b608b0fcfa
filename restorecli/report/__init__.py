"""Scores, previews and the three report files."""

from restorecli.report.files import REPORT_FILES, REPORT_VERSION, write_reports
from restorecli.report.pixels import FramePixels, Pixels
from restorecli.report.records import Record, json_line, metrics, plain
from restorecli.report.scores import Tally, data_range, score
from restorecli.report.summary import Summary, summarise

__all__ = [
    "REPORT_FILES",
    "REPORT_VERSION",
    "FramePixels",
    "Pixels",
    "Record",
    "Summary",
    "Tally",
    "data_range",
    "json_line",
    "metrics",
    "plain",
    "score",
    "summarise",
    "write_reports",
]
