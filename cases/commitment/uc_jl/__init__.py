"""Instances of UnitCommitment.jl (Xavier, Kazachkov, Yurdakul, He and Qiu), formats 0.1 to 0.5."""

from cases.commitment.uc_jl.reader import read_uc_jl

__all__ = ["read_uc_jl"]
