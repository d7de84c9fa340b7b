"""Verifies a plan under other `[security]` keys than it was made with."""

from cases.study.file import open_study
from gridbender.core.ledger import Ledger
from gridbender.studies.commitment.study import CommitmentStudy


def verified_with(result, overrides=None, tables=None, **security):
    """The ledger's entries, by name."""
    overrides = {"security": security} | (overrides or {})
    study, ledger = CommitmentStudy(open_study(result.folder / "inputs", overrides)), Ledger()
    study.verify(result.tables | (tables or {}), ledger)
    return {entry.name: entry for entry in ledger.entries}
