/** What a container has that a local machine has not. The tests share one model, and run in this order. */

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { wheel } from "../../support/wheels.ts";
import { pythonSource } from "../charms/python-environments.ts";
import { afterSuite, BASE, hooksOf, lastEntry, SLOW, WAIT } from "./engines.ts";

const SERVICE = `[Service]
User=www-data
ProtectSystem=full
PrivateTmp=yes
AmbientCapabilities=CAP_NET_BIND_SERVICE
ExecStartPre=/bin/sh -c 'echo booted >>/srv/data/boots'
ExecStart=/usr/bin/python3 -m http.server 80 -d /etc/site
[Install]
WantedBy=multi-user.target`;

const ECHO = `import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", 5353))
while True: data, peer = s.recvfrom(99); s.sendto(data.upper(), peer)`;

export function insideTests(host) {
  let world = null;
  const cleanUp = afterSuite();
  const addressOf = async (unit) => (await world.unit(unit))["public-address"];
  const page = async (address) => host.sh(`curl -s --noproxy '*' -m 5 http://${address}/name || :`);

  beforeAll(async () => {
    // The home's path is too long for a socket's address, and holds all that an engine's flags use as separators.
    world = await host.world(cleanUp, { home: `a "home", with= ${"x".repeat(100)}` });
    await host.sh("echo 80 >/proc/sys/net/ipv4/ip_unprivileged_port_start", { asRoot: true });
    const charm = world.charm("site", {
      format: "modern",
      peers: { others: "others" },
      options: { run: { type: "string", default: "", description: "config-changed runs this" } },
      metadata: { storage: { data: { type: "filesystem", location: "/srv/data" } } },
      files: { "site.service": SERVICE, "echo.py": ECHO },
      hooks: {
        install: `mkdir /etc/site; echo $JUJU_UNIT_NAME >/etc/site/name; chown www-data: /srv/data
          cp site.service /etc/systemd/system; systemctl enable --now site; open-port 80`,
        "config-changed": '[ $JUJU_UNIT_NAME != site/0 ] || eval "$(config-get run)"',
      },
    });
    await world.ok("deploy", charm, "-n", "3", ...WAIT);
  }, SLOW.timeout);

  test("three units each write the same file under /etc and bind port 80, and the host is unchanged", async () => {
    for (const unit of ["site/0", "site/1", "site/2"]) {
      const address = await addressOf(unit);
      expect(address.startsWith("127.")).toBe(host.isRootless);
      await expect.poll(() => page(address)).toBe(`${unit}\n`);
    }
    expect(await host.sh("[ -e /etc/site ] || echo absent")).toBe("absent\n");
    expect([existsSync("/etc/site"), await page("127.0.0.1")]).toEqual([false, ""]);
    const peer = 'curl -s "$(relation-get private-address site/2)/name"';
    expect(await world.exec("site/0", peer, "-r", "others", "--remote-unit", "site/2")).toBe("site/2\n");
  });

  test("a machine is as Juju's are", async () => {
    const { machines } = await world.json("status");
    const { "model-uuid": uuid } = (await world.json("show-model")).default;
    expect(Object.keys(machines)).toEqual(["0", "1", "2"]);
    expect(machines[1]).toMatchObject({
      hostname: `juju-${uuid.slice(-6)}-1`,
      base: { name: "debian", channel: "12" },
      "juju-status": { current: "started" },
      "machine-status": { current: "running" },
    });
    const script = `cat /proc/1/comm; id -un; hostname; pwd; command -v status-set
      /var/lib/juju/tools/machine-*/jujud version | cut -d- -f2; echo "$PATH" | cut -d: -f2-`;
    expect((await world.exec("site/1", script)).split("\n")).toEqual([
      "systemd",
      "root",
      machines[1].hostname,
      "/var/lib/juju/agents/unit-site-1/charm",
      "/var/lib/juju/tools/unit-site-1/status-set",
      "ubuntu",
      "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/snap/bin",
      "",
    ]);
    expect(await world.try("ssh", "1", "id -un; pwd; sudo id -un")).toEqual({
      code: 0,
      stdout: "ubuntu\n/home/ubuntu\nroot\n",
      stderr: "",
    });
    expect((await world.try("ssh", "nosuch@1", "true")).stderr).toContain("the machine has no user nosuch");

    const [binding] = JSON.parse(await world.exec("site/1", "network-get others --format json"))[
      "bind-addresses"
    ];
    const [real] = JSON.parse(await world.exec("site/1", "ip -j -4 address show eth0"));
    expect(binding).toMatchObject({
      "interface-name": "eth0",
      "mac-address": (await world.exec("site/1", "cat /sys/class/net/eth0/address")).trim(),
      addresses: [{ value: real.addr_info[0].local, cidr: real.addr_info[0].local.replace(/\d+$/, "0/24") }],
    });
  });

  test("a hook sees nothing of the home or of another machine, and cannot act as another machine's unit", async () => {
    const names =
      "-name secret.key -o -name api.sock -o -name '*.mdb' -o -name 'unit-site-[12]' -o -name 'data-[12]'";
    const script = `find / \\( -path /proc -o -path /sys \\) -prune -o \\( ${names} \\) -print; env | grep CHARMER
      ls '${world.directory}' 2>/dev/null; touch /var/lib/juju/tools/charmer/x /var/lib/juju/sockets/host/x 2>&1 | grep -c Read-only`;
    expect(await world.exec("site/0", script)).toBe("2\n");

    const running = world.try(
      "exec",
      "--unit",
      "site/1",
      "--",
      "echo $JUJU_CONTEXT_ID >/tmp/id; while [ -e /tmp/id ]; do sleep 0.05; done",
    );
    await expect
      .poll(async () => (await world.try("ssh", "1", "cat /tmp/id")).stdout)
      .toContain("unit-site-1");
    const id = (await world.ok("ssh", "1", "cat /tmp/id")).trim();
    // That command holds its own machine's lock, and no other's.
    expect((await world.json("lock")).machines).toMatchObject([{ machine: "1", holder: { unit: "site/1" } }]);
    expect(await world.exec("site/0", `JUJU_CONTEXT_ID=${id} status-get 2>&1 || :`)).toContain(
      "this hook has ended",
    );
    expect((await world.try("ssh", "1", "ls /var/lib/juju/sockets/host")).stderr).toContain(
      "Permission denied",
    );
    await world.ok("ssh", "root@1", "rm /tmp/id");
    expect((await running).code).toBe(0);
  });

  test("links that a charm leaves in its unit's directory lead nowhere on the host", async () => {
    world.write({ "precious/file": "kept" });
    await world.exec(
      "site/2",
      `cd ..; mv charm charm.real; ln -s charm.real charm; ln -s '${world.path("precious")}' resources`,
    );
    await world.ok("remove-unit", "site/2", "--destroy-storage", ...WAIT);
    expect(world.read("precious/file")).toBe("kept");
  });

  test("juju-exec runs a command as a hook of the machine's own units, and of no other", async () => {
    const exec = (words) => world.try("ssh", "0", `sudo ${words}`);
    expect(await exec("juju-exec site/0 state-set via=exec")).toMatchObject({ code: 0 });
    expect(
      await exec("juju-exec site/0 'state-set via=failure; echo $JUJU_UNIT_NAME; exit 4'"),
    ).toMatchObject({
      code: 4,
      stdout: "site/0\n",
    });
    expect(await exec("juju-run -u unit-site-0 state-get via")).toMatchObject({ code: 0, stdout: "exec\n" });
    expect(await exec("juju-exec --no-context 'echo $JUJU_MACHINE_ID$JUJU_UNIT_NAME'")).toMatchObject({
      stdout: "0\n",
    });
    expect((await exec("juju-exec site/1 true")).stderr).toContain('unit "site/1" not found on this machine');
    expect(await world.exec("site/0", "juju-exec site/0 true 2>&1 || :")).toContain(
      "cannot be called from inside a hook",
    );
  });

  test("the host reaches a UDP port for as long as it is open, and another host reaches nothing", async () => {
    await world.exec("site/0", 'systemd-run -q python3 "$PWD/echo.py"; open-port 5353/udp');
    await world.ok("wait", ...WAIT);
    const address = await addressOf("site/0");
    const ask = `python3 -c 'import socket; s = socket.socket(type=socket.SOCK_DGRAM); s.settimeout(1); s.connect(("${address}", 5353)); s.send(b"hi"); print(s.recv(9))' || :`;
    await expect.poll(() => host.sh(ask)).toBe("b'HI'\n");

    const own = (await world.exec("site/0", "unit-get private-address")).trim();
    const fromNeighbour = `ip netns add neighbour; trap 'ip link del outer; ip netns del neighbour' EXIT
      ip link add outer type veth peer name eth0 netns neighbour; ip addr add 192.0.2.1/24 dev outer; ip link set outer up
      ip netns exec neighbour sh -ec 'ip addr add 192.0.2.2/24 dev eth0; ip link set eth0 up; ip route add default via 192.0.2.1
        ping -qc1 192.0.2.1 >/dev/null; curl -s --noproxy "*" -m 2 ${own}/name || echo unreachable'`;
    expect(await host.sh(fromNeighbour, { asRoot: true })).toBe("unreachable\n");
  });

  test("the model's proxies, mirror and keys reach a running machine as text, and go again", async () => {
    execFileSync("ssh-keygen", ["-qN", "", "-t", "ed25519", "-C", "me@here", "-f", world.path("key")]);
    await world.ok("add-ssh-key", world.read("key.pub"));
    await world.ok(
      "model-config",
      "http-proxy=http://p:1/$(reboot)'\"%41",
      "no-proxy=a.test",
      "apt-mirror=file:/srv/a&b",
    );
    await world.ok("wait", ...WAIT);
    const script = `bash -lc 'echo "$http_proxy"'; sudo systemd-run -qP printenv HTTP_PROXY; apt-config dump | grep -i 'http::proxy'
      cat /etc/apt/sources.list; cut -d' ' -f3 .ssh/authorized_keys 2>/dev/null; :`;
    const proxy = "http://p:1/$(reboot)'%22%41";
    expect((await world.ok("ssh", "0", script)).split("\n")).toEqual([
      proxy,
      proxy,
      expect.stringMatching(/^Acquire::http::Proxy "http:\/\/p:1\//),
      'Acquire::http::Proxy::a.test "DIRECT";',
      "deb [trusted=yes] file:/srv/a&b ./",
      "me@here",
      "",
    ]);
    await world.ok("remove-ssh-key", "me@here");
    await world.ok("model-config", "--reset", "http-proxy,no-proxy,apt-mirror");
    await world.ok("wait", ...WAIT);
    expect(await world.ok("ssh", "0", script)).toBe("\ndeb [trusted=yes] file:/srv/packages ./\n");
  });

  test("juju-reboot restarts the machine with its storage and address, and the hook and start run again", async () => {
    const [address, before] = [await addressOf("site/0"), await lastEntry(world, "site/0")];
    await world.ok(
      "config",
      "site",
      "run=[ -e /var/asked ] || { touch /var/asked /run/old; juju-reboot --now; }",
      ...WAIT,
    );
    expect(await hooksOf(world, "site/0", before)).toEqual(["config-changed", "config-changed", "start"]);
    // The service wrote to its storage as the machine booted, before any hook had run.
    expect(
      await world.exec("site/0", "cat /srv/data/boots; ls /run/old 2>/dev/null; mountpoint /srv/data"),
    ).toBe("booted\nbooted\n/srv/data is a mountpoint\n");
    await expect.poll(() => page(address)).toBe("site/0\n");
  });

  test("a machine that reboots itself comes back too", async () => {
    const before = await lastEntry(world, "site/0");
    await world.try("ssh", "root@0", "systemctl reboot");
    await expect
      .poll(() => hooksOf(world, "site/0", before), { interval: 200, timeout: 300_000 })
      .toEqual(["start"]);
    expect(await world.exec("site/0", "wc -l </srv/data/boots")).toBe("3\n");
  });

  test("storage outlives its machine, with its owners", async () => {
    await world.ok("remove-unit", "site/0", ...WAIT);
    await world.ok("add-unit", "site", "--attach-storage", "data/0", ...WAIT);
    expect(await world.exec("site/3", "stat -c %U /srv/data/boots; wc -l </srv/data/boots")).toBe(
      "www-data\n4\n",
    );
  });

  test("source gets an environment for the container's own Python, which it cannot change, and can be preloaded", async () => {
    const { file, bytes } = wheel("gamma", "1.0");
    const source = pythonSource(world, { "requirements.txt": `./${file}`, [file]: bytes });
    await world.ok("model-config", "python-preload=true");
    await world.ok("deploy", source, "--to", "1", ...WAIT);
    expect((await world.unit("app/0"))["workload-status"].message).toBe("gamma 1.0");
    const script =
      "readlink -f venv/bin/python; touch venv/x 2>&1 | grep -c Read-only; pgrep -fc '[f]ork-server.py'";
    expect(await world.exec("app/0", script)).toBe("/usr/bin/python3.11\n1\n1\n");
    expect(await world.ok("ssh", "3", "ls /var/lib/juju/python")).toBe("");
    await world.ok("remove-application", "app", ...WAIT);
  });

  test("the containers of two models reach each other through an offer", async () => {
    const far = world.charm("far", {
      provides: { web: "http" },
      hooks: { start: "systemd-run python3 -m http.server 80 -d /etc" },
    });
    await world.ok(
      "add-model",
      "other",
      "--no-switch",
      "--config",
      `machine-kind=${host.kind}`,
      "--config",
      `default-base=${BASE}`,
    );
    await world.ok("deploy", "-m", "other", far, ...WAIT);
    await world.ok("offer", "other.far:web");
    await world.ok("deploy", world.charm("near", { requires: { web: "http" } }), "--to", "1");
    await world.ok("integrate", "near", "other.far", ...WAIT);
    const fetch =
      'curl -s --retry 30 --retry-connrefused --retry-delay 1 "$(relation-get ingress-address)/hostname"';
    expect(await world.exec("near/0", fetch, "-r", "web")).toBe(
      await world.ok("ssh", "-m", "other", "0", "hostname"),
    );
    await world.ok("destroy-model", "other", "--no-prompt");
    await world.ok("remove-application", "near", ...WAIT);
  });

  test("a backup names what it lacks, and a restore starts the machines that it knows", async () => {
    const { code, stderr } = await world.try("backup", "backup.tar.gz");
    expect([code, stderr]).toEqual([
      0,
      expect.stringContaining("lacks the file systems of machines that are containers: default:1, default:3"),
    ]);
    expect(stderr.includes("storage that LXD keeps: default:data/")).toBe(host.kind === "lxd");
    await world.ok("add-machine", ...WAIT);
    const later = await world.containerOf(4);
    expect((await world.try("restore", "backup.tar.gz", "--force")).stderr).toContain(
      `are left stopped: ${later}`,
    );
    await world.ok("wait", ...WAIT);
    expect(await world.exec("site/3", "cat /etc/site/name; head -1 /srv/data/boots")).toBe(
      "site/3\nbooted\n",
    );
    await host.meddle("delete", later);
  });
}
