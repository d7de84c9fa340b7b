"""What every master stands on: models as matrices, and the solvers that hold them."""
