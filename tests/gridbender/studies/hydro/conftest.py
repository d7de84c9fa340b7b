import pytest

from tests.gridbender.studies.hydro import valley


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    return valley.write(tmp_path_factory.mktemp("valley"))


@pytest.fixture(scope="session")
def plan(study, tmp_path_factory):
    result = valley.solve(study, out=tmp_path_factory.mktemp("plan") / "out")
    assert result.status == "optimal"
    return result
