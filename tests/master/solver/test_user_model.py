"""A user's Pyomo master gets the true answer, or a refusal that names the cause."""

import pyomo.environ as pyo
import pytest

import gridbender


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 3), domain=pyo.Integers)
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] <= 5)
    model.cost = pyo.Objective(expr=-model.x[0] - 2 * model.x[1])
    return model


def solved(model):
    master = gridbender.PyomoMaster(model)
    best = gridbender.decompose(master, []).state.best
    return best.objective, {name: best.values[at].tolist() for name, at in master.layout.items()}


def with_y(model, coefficient=1.0, **declaration):
    """Also minimise y, where coefficient · y >= 2."""
    model.y = pyo.Var(**declaration)
    model.least = pyo.Constraint(expr=coefficient * model.y >= 2)
    model.cost.expr += model.y


def free_estimate(model):
    model.theta = pyo.Var()
    model.cost.expr += model.theta


def free_estimate_and_no_rows(model):
    free_estimate(model)
    model.total.deactivate()


def foreign_variable(model):
    other = pyo.ConcreteModel()
    other.z = pyo.Var()
    model.cost.expr += other.z


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.cost.set_sense(pyo.maximize), "'cost' is maximised"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])), "2 active objectives"),
        (lambda m: m.cost.deactivate(), "0 active objectives"),
        (lambda m: with_y(m, domain=pyo.RangeSet(0, 10, 5)), "domain of 'y'"),
        (lambda m: with_y(m, domain=pyo.Set(initialize=[0, 1, 7])), "domain of 'y'"),
        (lambda m: with_y(m, domain=pyo.Set(initialize=[0.5, 1.5, 2.5])), "domain of 'y'"),
        (lambda m: with_y(m, 1e-10, bounds=(0, 1e12)), "'least' multiplies 'y' by 1e-10"),
        (lambda m: with_y(m, 1e16), "'least' multiplies 'y' by 1e.16"),
        (lambda m: m.cost.set_value(1e25 * m.x[0]), r"'x\[0\]' costs 1e.25"),
        (lambda m: m.cost.set_value(m.x[0] * m.x[1]), "must be linear.*cost"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.x, sos=1)), "must be linear"),
        (lambda m: m.x.fix(3), "infeasible constraint, 'total'"),
        (free_estimate, "unbounded: nothing limits 'theta'"),
        (free_estimate_and_no_rows, "unbounded: nothing limits 'theta'"),
        (foreign_variable, "'cost' uses 'z'"),
    ],
)
def test_what_would_be_solved_wrongly_is_refused(model, spoil, message):
    spoil(model)
    with pytest.raises(gridbender.InputError, match=message):
        solved(model)


def test_a_reference_names_the_columns_of_what_it_refers_to(model):
    model.alias = pyo.Reference(model.x[:])
    assert solved(model) == (-8, {"x": [2, 3], "alias": [2, 3]})


@pytest.mark.parametrize("index", [pyo.Any, range(4)])
def test_a_sparse_variable_is_a_flat_list(model, index):
    model.y = pyo.Var(index, dense=False, bounds=(1, 4))
    model.cost.expr += model.y[1] - model.y[3]
    assert solved(model) == (-11, {"x": [2, 3], "y": [1, 4]})


def test_whole_ranges_and_harmless_coefficients_are_accepted(model):
    with_y(model, 0.8, domain=pyo.RangeSet(0, 10))
    model.slight = pyo.Constraint(expr=model.y + 1e-12 * model.x[0] <= 9)
    assert solved(model) == (-5, {"x": [2, 3], "y": 3})
