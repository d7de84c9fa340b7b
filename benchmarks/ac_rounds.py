"""The studies with every check on: their time, and how many Ipopt solves they take."""

from __future__ import annotations

import pandas as pd

from benchmarks.processes import Options, product


def run(options: Options) -> pd.DataFrame:
    studies = options.named_studies("rts24", "rts24-weak", "rts-gmlc")
    return pd.DataFrame({"case": name} | product(path, options) for name, path in studies.items())
