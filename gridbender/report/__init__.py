"""`report.html`: one page that needs no network and runs no script."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cases.files import write_atomically

if TYPE_CHECKING:
    from gridbender.core.reliability import Evaluation
    from gridbender.core.result import Result
    from gridbender.core.study import Study


def write_report(
    study: Study, result: Result, path: Path, evaluation: Evaluation | None = None
) -> None:
    def page() -> str:
        from gridbender.report.page import render

        return render(study, result, evaluation)

    write_page(page, path)


def write_page(page: Callable[[], str], path: Path) -> None:
    """A failure here is logged and never raised, since it must not cost the user a plan."""
    try:
        write_atomically(path, page())
    except Exception as error:
        logging.getLogger("gridbender").warning(
            "Warning: %s could not be written (%s). The other results are unaffected.",
            path.name,
            f"{type(error).__name__}: {error}",
        )
