"""The report of `fill` and `score`: a record for each input."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tcinpaint.reports.latex import tabular
from tcinpaint.reports.record import Record
from tcinpaint.reports.text import cell, column_format
from tcinpaint.reports.writing import Table

COLUMNS = {
    "input": "input",
    "method": "method",
    "missing": "missing",
    "status": "status",
    "iterations": "iterations",
    "seconds": "seconds",
    "scored_against": "scored against",
    "psnr": "PSNR",
    "psnr_missing": "PSNR, missing",
    "ssim": "SSIM",
    "rse": "RSE",
    "nrmse": "NRMSE",
}


@dataclass(frozen=True)
class JobsReport:
    records: Sequence[Record]
    command: Sequence[str]
    batch: bool = False

    def document(self) -> Any:
        return self.rows() if self.batch else self.rows()[0]

    def rows(self) -> list[dict[str, Any]]:
        return [record.as_dict() for record in self.records]

    def table(self) -> Table:
        asked = {name: name.upper() for record in self.records for name in record.metrics}
        columns = COLUMNS | asked
        specs = {n: column_format(n, (getattr(r, n, None) for r in self.records)) for n in columns}
        rows = [[cell(n, getattr(r, n, None), specs[n]) for n in columns] for r in self.records]
        return list(columns.values()), rows

    def latex(self) -> str:
        return tabular(*self.table(), labels=1)

    def page(self) -> str:
        from tcinpaint.reports.html import jobs_page

        return jobs_page(self.records, self.table() if self.batch else None, self.command)
