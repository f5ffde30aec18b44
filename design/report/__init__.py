"""What a study leaves behind: the summary, the HTML report, the results and the traces."""

from design.report._junit import write_junit
from design.report._overview import summary
from design.report._write import results_json, tone_of, write_report

__all__ = ["results_json", "summary", "tone_of", "write_junit", "write_report"]
