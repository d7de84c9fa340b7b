"""ray_cluster.yaml, checked offline. Nothing here launches it."""

import copy
from pathlib import Path

import jsonschema
import pytest
import yaml

CONFIG = yaml.safe_load((Path(__file__).parents[3] / "ray_cluster.yaml").read_text())


def test_it_passes_rays_schema():
    from ray.autoscaler._private.util import validate_config

    validate_config(copy.deepcopy(CONFIG))
    with pytest.raises(jsonschema.ValidationError):
        validate_config(CONFIG | {"max_worker": 1})


def test_only_the_workers_are_spot_and_they_scale_from_none():
    workers = dict(CONFIG["available_node_types"])
    assert "InstanceMarketOptions" not in workers.pop(CONFIG["head_node_type"])["node_config"]
    (worker,) = workers.values()
    assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
    assert worker["min_workers"] == 0 < worker["max_workers"]


def test_every_node_asks_for_the_token_and_no_port_is_opened():
    assert "~/.ray/auth_token" in CONFIG["file_mounts"]
    for role in ("head", "worker"):
        assert "RAY_AUTH_MODE=token ray start" in CONFIG[f"{role}_start_ray_commands"][-1]
    assert "security_group" not in CONFIG["provider"]
    assert "0.0.0.0" not in yaml.safe_dump(CONFIG)


def test_every_node_has_one_named_image_and_compiles_nothing():
    (image,) = {kind["node_config"]["ImageId"] for kind in CONFIG["available_node_types"].values()}
    assert image.startswith("ami-")
    commands = CONFIG["setup_commands"] + CONFIG["head_setup_commands"]
    installs = [command for command in commands if "pip install" in command]
    assert installs
    assert all("--only-binary=:all:" in command for command in installs)
