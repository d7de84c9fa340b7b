"""The page: the verdict first, then the kind's own sections, reliability and convergence."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module, resources
from typing import Any

from jinja2 import Environment, StrictUndefined

from gridbender.core.reliability import Evaluation
from gridbender.core.result import Result
from gridbender.core.study import Study
from gridbender.report import overview
from gridbender.report.parts import Figure, Section
from gridbender.report.reliability import reliability_section


def render(study: Study, result: Result, evaluation: Evaluation | None) -> str:
    """A part that cannot be drawn is named on the page, and the rest still stands."""
    sections: list[Section] = []
    faults: list[str] = []

    def add(name: str, make: Callable[[], Any]) -> None:
        try:
            sections.extend(each for each in make() if each.blocks or each.notes)
        except Exception as error:
            faults.append(f"{name} could not be drawn ({type(error).__name__}: {error}).")

    if result.solved:
        add("The costs", lambda: [overview.cost_section(result)])
        if study.report:
            add("The plan", lambda: import_module(study.report).sections(study, result))
        add("Reliability", lambda: [reliability_section(evaluation)])
    elif result.verification:
        add("Verification", lambda: [Section("Checks", [overview.verification_listing(result)])])
    add("Convergence", lambda: [overview.convergence_section(result)])
    add("The study", lambda: [Section("Study", [], notes=study.describe())])

    alarms, warnings = overview.sorted_warnings(result, evaluation)
    verdict, tiles = overview.verdict(result, bool(alarms)), overview.tiles(result, evaluation)
    return fill_page(result.summary, verdict, tiles, alarms, [*warnings, *faults], sections)


def fill_page(
    summary: dict[str, Any],
    verdict: overview.Verdict,
    tiles: list[tuple[str, str, str]],
    alarms: list[str],
    warnings: list[str],
    sections: list[Section],
) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        summary=summary,
        verdict=verdict,
        tiles=tiles,
        alarms=alarms,
        warnings=warnings,
        sections=sections,
    )
