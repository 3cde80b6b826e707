import datetime

import ops
from ops import hookcmds


def raises(kind, action):
    try:
        action()
    except kind:
        return True
    return False


class Charm(ops.CharmBase):
    def __init__(self, framework):
        super().__init__(framework)
        framework.observe(self.on.install, self.install)
        framework.observe(self.on["out"].relation_joined, self.share)
        framework.observe(self.on["in"].relation_changed, self.receive)
        framework.observe(self.on["in"].relation_broken, self.lose)
        framework.observe(self.on.secret_changed, self.follow)
        framework.observe(self.on.secret_remove, self.tidy)
        framework.observe(self.on["data"].storage_attached, self.store)
        framework.observe(self.on.collect_metrics, self.measure)
        framework.observe(self.on["check"].action, self.check)

    def install(self, _):
        self.unit.set_workload_version("1.2")
        self.unit.reboot()

    def share(self, event):
        secret = self.app.add_secret(
            {"password": "première"},
            label="shared",
            rotate=ops.SecretRotate.DAILY,
            expire=datetime.timedelta(days=2),
        )
        secret.grant(event.relation)
        event.relation.data[self.app]["secret"] = secret.id
        event.relation.data[self.unit]["text"] = "😀 \n yes"

    def receive(self, event):
        if uri := event.relation.data[event.app].get("secret"):
            if event.unit:
                assert event.relation.data[event.unit]["text"] == "😀 \n yes"
            self.show(self.model.get_secret(id=uri, label="theirs").get_content())

    def lose(self, event):
        assert event.app.name == "server" and not event.relation.units

    def follow(self, event):
        if event.secret.label == "theirs":
            self.show(event.secret.get_content(refresh=True))
        else:
            event.secret.get_content(refresh=True)

    def show(self, content):
        self.unit.status = ops.ActiveStatus(f"read {content['password']}")

    def tidy(self, event):
        event.remove_revision()

    def store(self, event):
        (event.storage.location / "mark").write_text(event.storage.full_id)

    def measure(self, event):
        event.add_metrics({"load": 1.5}, {"zone": "a"})

    def check(self, event):
        if event.params["depth"] == 0:
            return event.fail("too shallow")
        event.log("-- checking")
        self.check_unit()
        self.check_relation(self.model.get_relation("out"))
        self.check_secrets(self.model.get_relation("out"))
        event.set_results({"depth": {"doubled": 2 * event.params["depth"]}})

    def check_unit(self):
        assert dict(self.config) == {"ratio": 2.5, "word": "yes"}
        assert self.unit.is_leader() and self.app.planned_units() == 1
        assert self.model.juju_version.has_secrets
        assert self.unit.status.name == "unknown" and self.app.status.name == "unknown"
        self.app.status = ops.ActiveStatus("checked")
        self.unit.set_ports(80, ops.Port("udp", 53), ops.Port("icmp", None))
        assert len(self.unit.opened_ports()) == 3
        self.unit.set_ports(80)
        assert self.model.resources.fetch("notes").read_text() == "from a resource"
        assert self.model.get_cloud_spec().name == "local"
        [storage] = self.model.storages["data"]
        assert (storage.location / "mark").read_text() == storage.full_id
        self.model.storages.request("data")
        hookcmds.state_set({"kept": "a: b\nc", "gone": "1"})
        hookcmds.state_delete("gone")
        assert hookcmds.state_get(None) == {"kept": "a: b\nc"}
        assert "client/0" in hookcmds.goal_state().relations["out"]

    def check_relation(self, relation):
        [unit] = relation.units
        assert (unit.name, relation.app.name) == ("client/0", "client")
        assert str(relation.remote_model.uuid) == self.model.uuid
        network = self.model.get_binding(relation).network
        assert str(network.ingress_address) == relation.data[self.unit]["ingress-address"]
        assert network.bind_address in network.interfaces[0].subnet
        del relation.data[self.unit]["egress-subnets"]
        assert raises(ops.RelationNotFoundError, lambda: self.model._backend.relation_list(99))
        assert not self.model.get_relation("ring").units

    def check_secrets(self, relation):
        secret = self.model.get_secret(label="shared")
        info = secret.get_info()
        assert (info.revision, info.rotation) == (1, ops.SecretRotate.DAILY) and info.rotates < info.expires
        secret.set_content({"password": "deuxième"})
        secret.set_info(description="changed")
        assert secret.peek_content() == {"password": "deuxième"}
        own = self.unit.add_secret({"token": "short-lived"})
        own.grant(relation, unit=next(iter(relation.units)))
        own.revoke(relation)
        assert len(hookcmds.secret_ids()) == 2
        own.remove_all_revisions()
        assert raises(ops.SecretNotFoundError, lambda: self.model.get_secret(id=own.id))
        assert raises(ops.SecretNotFoundError, lambda: self.model.get_secret(label="none"))


if __name__ == "__main__":
    ops.main(Charm)
