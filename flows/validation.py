"""The `validate` flow."""

import logging
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd
from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_run_logger
from prefect.utilities.annotations import quote

from flows.options import FLOW_OPTIONS, name_run
from flows.summary import markdown_sections
from schemas.loading import load_config
from schemas.periods import days_to_validate
from sunfield.days import period_text
from sunfield.errors import SunfieldError
from tasks.domain import Domain

if TYPE_CHECKING:
    from sunfield.validation.findings import Findings

_SHOWN_COLUMNS = [
    "station",
    "variable",
    "period",
    "pairs",
    "mean_measured",
    "bias_percent",
    "rmse_percent",
    "correlation",
]


class DriftError(SunfieldError):
    """An error that says which scores are beyond the configured limits, and carries all `scores`."""

    def __init__(self, message: str, scores: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.scores = scores


@flow(name="validate", **FLOW_OPTIONS)
def validate(config: str, start: date | None = None, end: date | None = None, store: str | None = None) -> pd.DataFrame:
    """Score the published products against the domain's stations, and keep a report in the store.

    Args:
        config: Path of the domain's configuration file.
        start: The first day. Default: the first published one.
        end: The last day, included. Default: the last published one.
        store: A folder or s3:// prefix to use in place of the configured one.
    """
    from tasks import validate as validation

    domain = Domain(load_config(config, store))
    first, last = days_to_validate(domain.config, domain.store.records.days("published"), start, end)
    name_run(f"validate {period_text([first, last])}")

    findings = validation.validate(domain, first, last, for_report=True)
    remarks = findings.warnings + findings.quality_findings()
    _log_warnings(remarks)
    _require_pairs(findings)

    folder = validation.report(domain, quote(findings))  # type: ignore[call-overload]
    page = f"{folder}/report.html"
    _publish_artifact(findings, page, remarks)
    if findings.drift:
        raise DriftError(f"{'; '.join(findings.drift)}. See {page} for which side is at fault.", findings.scores)
    return findings.scores


def _log_warnings(remarks: list[str]) -> None:
    for remark in remarks:
        get_run_logger().warning("%s", remark)
        logging.getLogger("sunfield").warning("%s", remark)


def _require_pairs(findings: "Findings") -> None:
    if findings.scores["pairs"].any():
        return
    reasons = "; ".join(findings.scores["note"].unique())
    raise SunfieldError(
        f"Nothing to compare from {findings.first} to {findings.last}: {reasons}. Check [[stations]] and the dates."
    )


def _publish_artifact(findings: "Findings", page: str, remarks: list[str]) -> None:
    scored = findings.scores.loc[findings.scores["pairs"] > 0, _SHOWN_COLUMNS]
    sections = {
        "Limits exceeded": pd.DataFrame({"drift": findings.drift}),
        "Report": pd.DataFrame({"page": [page]}),
        # The order is reversed to put the pooled rows first.
        "Scores": scored.iloc[::-1],
        "Removed by quality control": findings.quality.query("removed > 0"),
        "Remarks": pd.DataFrame({"remark": remarks}),
    }
    description = f"{findings.first} to {findings.last}"
    create_markdown_artifact(markdown_sections(sections), key="sunfield-scores", description=description)
