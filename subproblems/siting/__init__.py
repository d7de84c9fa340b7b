"""The checks of a PV placement: each hour's worst case, and each branch's loss."""
