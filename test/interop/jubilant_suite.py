"""These tests share the model that pytest-jubilant makes for the module."""

import pathlib

import jubilant
import pytest

SOURCE = pathlib.Path(__file__).parent / "ops"


def test_deploy_source_and_a_partner_by_name(juju, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("from a resource")
    for name in ("server", "client"):
        juju.deploy(SOURCE, name, resources={"notes": str(notes)}, trust=True)
    juju.deploy("partner", channel="edge")
    juju.integrate("server:out", "client:in")
    juju.cli("wait")
    status = juju.wait(lambda status: jubilant.all_active(status, "client", "partner"), successes=1)
    assert status.apps["client"].units["client/0"].workload_status.message == "read première"


def test_actions(juju):
    assert juju.run("server/0", "check", {"depth": 2}).results["depth"] == {"doubled": "4"}
    with pytest.raises(jubilant.TaskError, match="too shallow"):
        juju.run("server/0", "check", {"depth": 0})


def test_exec(juju):
    assert juju.exec("echo $JUJU_UNIT_NAME", unit="partner/0").stdout == "partner/0\n"


def test_ssh_and_scp(juju, tmp_path):
    (tmp_path / "sent").write_text("there and back")
    juju.scp(tmp_path / "sent", f"partner/0:{tmp_path}/copy")
    assert juju.ssh("partner/0", "cat", f"{tmp_path}/copy") == "there and back"
