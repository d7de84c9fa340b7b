"""A study round a PGLib-UC or UnitCommitment.jl instance.

The instance stays in its own format, as tables could not hold all that it says.
"""

from __future__ import annotations

import json
from pathlib import Path

from cases.commitment.reader import read_commitment
from cases.json_file import MOST_MB, read_json
from cases.starters.draft import Draft, quoted
from cases.study.file import open_study

_BODY = """\
[data]
{key} = {file}

# The instance brings its own checks and prices. These keys take their place.
[security]
# unit_outages = true
# load_shedding_cost = 10000

# To plan for errors in its renewables' forecasts:
[uncertainty]
# model = "gaussian"
# std_fraction = 0.15

[solver]
gap = 0.01
"""


def instance_draft(path: Path) -> Draft:
    study = open_study(path)
    read_commitment(study)
    (key,) = study.document["data"]
    file = f"{study.name}.json"
    text = _laid_out(read_json(path)[0], "") + "\n"
    content = text if len(text.encode()) < MOST_MB * 1_000_000 else path.read_bytes()
    note = f"{file} holds all the data, in the instance's own format. Nothing is assumed."
    return Draft(study.name, _BODY.format(key=key, file=quoted(file)), {file: content}, [note])


def _laid_out(value: object, indent: str) -> str:
    """JSON with a line for each key, and each series on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    inner = indent + "  "
    lines = [f"{inner}{json.dumps(key)}: {_laid_out(each, inner)}" for key, each in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
