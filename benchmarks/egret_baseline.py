"""Egret's tight model on HiGHS: python -m benchmarks.egret_baseline FILE GAP SEED LIMIT"""

import sys

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

from benchmarks.highs_progress import report, report_improvements


def main(file: str, gap: float, seed: int, limit_s: float) -> None:
    data = create_ModelData(file)
    model = create_tight_unit_commitment_model(data, network_constraints="copperplate_power_flow")
    solver = Highs()
    # The same gap as ours, which is measured against the bound.
    solver.highs_options = {"mip_rel_gap": gap / (1 + gap), "random_seed": seed}
    solver.config.time_limit = limit_s
    solver.config.load_solution = False
    solver.set_instance(model)
    report_improvements(solver._solver_model)
    found = solver.solve(model)
    report(
        found.termination_condition.name, found.best_feasible_objective, found.best_objective_bound
    )


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
