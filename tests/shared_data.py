"""Reference data that lives beside the checkout, and is not part of it."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference data {relative} is not beside this checkout")
    return path
