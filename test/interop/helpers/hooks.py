import os
import sys

from charmhelpers.core import hookenv

hooks = hookenv.Hooks()


@hooks.hook("out-relation-joined")
def share():
    hookenv.relation_set(time="12:30", gone=None)
    if hookenv.is_leader():
        hookenv.relation_set(relation_settings={"word": "shared"}, app=True)


@hooks.hook("in-relation-changed")
def receive():
    word = hookenv.relation_get("word", app=hookenv.remote_service_name())
    times = [hookenv.relation_get("time", unit) for unit in hookenv.related_units()]
    if word and any(times):
        hookenv.status_set("active", f"read {max(filter(None, times))} and {word}")


@hooks.hook("in-relation-departed")
def lose():
    hookenv.status_set("active", f"{hookenv.departing_unit()} left")


@hooks.hook("collect-metrics")
def measure():
    hookenv.add_metric(load=1.5)


@hooks.hook("check")
def check():
    if hookenv.action_get("depth") == 0:
        return hookenv.action_fail("too shallow")
    hookenv.log("checking", hookenv.WARNING)
    assert dict(hookenv.config()) == {"ratio": 2.5, "unset": None}
    assert hookenv.has_juju_version("3.6") and not hookenv.is_subordinate()
    assert hookenv.principal_unit() == "server/0"

    address = hookenv.unit_private_ip()
    [relation] = hookenv.relation_ids("out")
    assert hookenv.unit_public_ip() == hookenv.network_get_primary_address("out") == address
    assert hookenv.network_get("out", relation)["bind-addresses"][0]["addresses"][0]["address"] == address
    try:
        hookenv.network_get_primary_address("none")
        raise AssertionError("an unknown binding has an address")
    except hookenv.NoNetworkBinding:
        pass

    assert hookenv.related_units(relation) == list(hookenv.expected_related_units("out")) == ["client/0"]
    assert list(hookenv.expected_peer_units()) == ["server/1"] and not hookenv.unit_doomed()
    assert hookenv.relation_get("none", "client/0", relation) is None
    assert hookenv.relation_get("k", "client/0", "out:99") is None
    assert hookenv.relations()["out"][relation]["server/0"]["time"] == "12:30"

    hookenv.leader_set(kept="yes", gone=None)
    assert hookenv.leader_get() == {"kept": "yes"} and hookenv.leader_get("gone") is None
    hookenv.open_port(80)
    hookenv.open_port(0, "ICMP")
    hookenv.open_ports(8000, 8009, "UDP")
    hookenv.close_port(80)
    assert hookenv.opened_ports() == ["icmp", "8000-8009/udp"]
    hookenv.application_version_set("1.2")
    hookenv.status_set("blocked", "why")
    hookenv.status_set("active", "all", application=True)
    assert hookenv.status_get() == ("blocked", "why")

    [storage] = hookenv.storage_list("data")
    assert os.path.isdir(hookenv.storage_get("location", storage))
    with open(hookenv.resource_get("notes")) as notes:
        assert notes.read() == "from a resource"
    assert hookenv.resource_get("none") is False

    # These are the library's answers on a Juju that has no such tools.
    try:
        hookenv.payload_register("docker", "class", "id")
        raise AssertionError("payloads exist")
    except NotImplementedError:
        pass
    hookenv.function_set({"depth.doubled": 2 * hookenv.function_get("depth")})


hooks.execute(sys.argv[1:])
