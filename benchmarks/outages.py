"""The decomposition against the same model with every outage written out."""

from __future__ import annotations

import pandas as pd

from benchmarks.processes import Options, baseline, compared, product
from benchmarks.written_out import SETTINGS

GAP = 0.005


def run(options: Options) -> pd.DataFrame:
    rows = []
    for name, study in options.named_studies("rts24", "rts-gmlc").items():
        ours = product(study, options, *SETTINGS, f"solver.gap={GAP}")
        rows.append(compared(name, ours, baseline("benchmarks.written_out", options, study, GAP)))
    return pd.DataFrame(rows)
