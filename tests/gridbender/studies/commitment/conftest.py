import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import random_study


@pytest.fixture(scope="session")
def secure_study(tmp_path_factory):
    """A small study with every check on."""
    folder = tmp_path_factory.mktemp("secure") / "study"
    return random_study(folder, 2, periods=6, security={"ac": True}, solver={"gap": 1e-3})


@pytest.fixture(scope="session")
def secure_result(secure_study):
    result = gridbender.solve(secure_study, secure_study.parent / "result", workers=0)
    assert result.status == "optimal"
    return result
