"""A study from tables in the layout of RTS-GMLC (github.com/GridMod/RTS-GMLC)."""

from cases.starters.rts_gmlc.source import find_source_data
from cases.starters.rts_gmlc.study import rts_gmlc_draft

__all__ = ["find_source_data", "rts_gmlc_draft"]
