/** KILLS=200 kills the daemon in more snapshots and rollbacks, and SEED=N at other moments. */

import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { randomness } from "../../simulation/doubles.ts";
import { onTerminal } from "../../support/terminal.ts";
import { hooksOf, lastEntry, WAIT } from "./engines.ts";

const { KILLS = 4, SEED = 0 } = process.env;
const POLL = { interval: 100, timeout: 120_000 };
const WITH_DATA = { storage: { data: { type: "filesystem", location: "/srv/data" } } };

/** This leaves in a directory what workloads do, and what a careless copy would lose. */
const LITTER = `import os, socket, struct, sys
os.makedirs(sys.argv[1]); os.chdir(sys.argv[1])
os.mkfifo("fifo"); socket.socket(socket.AF_UNIX).bind("socket"); os.symlink("/nowhere", "link")
open(b"caf\\xe9", "w").write("latin"); open(".wh.plain", "w"); open("sparse", "w").truncate(1 << 28)
open("private", "w").write("own"); os.chown("private", 33, 34); os.chmod("private", 0o2600); os.link("private", "twin")
os.setxattr("private", "user.kept", b"yes")
entries = [1, 6, -1, 2, 6, 33, 4, 4, -1, 16, 6, -1, 32, 0, -1]
open("acl", "w"); os.setxattr("acl", "system.posix_acl_access", struct.pack("<I" + "HHi" * 5, 2, *entries))`;

const DESCRIBE_LITTER = `import os, sys
os.chdir(sys.argv[1])
for name in sorted(os.listdir(b".")):
    s = os.lstat(name)
    attributes = [(each, os.getxattr(name, each)) for each in sorted(os.listxattr(name, follow_symlinks=False))]
    print(name, oct(s.st_mode), s.st_uid, s.st_gid, s.st_nlink, s.st_size, s.st_blocks < 100, s.st_mtime_ns, attributes)`;

/** A service that starts with the boot must find its storage there. */
const INSTALL = `apt-get update -qq && apt-get install -qqy nginx >/dev/null
rm -r /usr/bin/yes /usr/share/base-files && mkdir /usr/share/base-files
python3 litter.py /opt/litter && python3 litter.py /srv/data/litter
echo first >/srv/data/page
rm -r /var/www/html && ln -s /srv/data /var/www/html
mkdir /etc/systemd/system/nginx.service.d
printf '[Unit]\\nAssertPathExists=/srv/data/page\\n' >/etc/systemd/system/nginx.service.d/data.conf
state-set mood=first; secret-add --label own word=first; open-port 80; status-set active first`;

export function snapshotTests(host) {
  const copiesIn = async (world) => {
    const volumes = join(world.home, "containers/snapshots");
    const all = [...(await host.leftovers()), ...(existsSync(volumes) ? readdirSync(volumes) : [])];
    return [...new Set(all.join("\n").match(/juju-[\w-]+-snapshot-\w+/g))];
  };

  test("a rollback brings back records, files, storage and secrets, and discards all that came later", async () => {
    const world = await host.world();
    const web = (version) =>
      world.charm("web", {
        metadata: WITH_DATA,
        requires: { db: "sql" },
        options: { title: { type: "string", default: "first" } },
        hooks: { install: INSTALL },
        files: { "litter.py": LITTER, "describe.py": DESCRIBE_LITTER, version },
      });
    const hooks = { "server-relation-joined": 'relation-set host="$(unit-get private-address)"' };
    await world.ok("deploy", web("first"));
    await world.ok("deploy", world.charm("db", { provides: { server: "sql" }, hooks }));
    await world.ok("relate", "web", "db", ...WAIT);
    await world.ok("add-secret", "login", "word=first");

    const inside = `config-get title; state-get mood; secret-get --label own; relation-get host db/0; cat version
      curl -s localhost/page; ls /usr/bin/yes /usr/share/base-files /opt /srv/data 2>&1
      python3 describe.py /opt/litter; python3 describe.py /srv/data/litter`;
    const describe = async () => ({
      inside: await world.exec("web/0", inside, "-r", "db"),
      status: JSON.stringify(await world.json("status"), (key, value) =>
        /since|timestamp/.test(key) ? 0 : value,
      ),
      storage: await world.ok("storage"),
      secret: await world.ok("show-secret", "login", "--reveal"),
      config: await world.ok("model-config"),
    });
    const [before, last] = [await describe(), await lastEntry(world, "web/0")];
    expect(before.inside).toMatch(
      /^first\nfirst\nword: first\n10\.[\d.]+\nfirstfirst\n.*b'sparse' \S+ 0 0 1 268435456 True/s,
    );
    const server = await world.exec("web/0", "cat /run/nginx.pid");
    await world.ok("snapshot", "installed");
    expect(await world.exec("web/0", "cat /run/nginx.pid"), "a snapshot restarts nothing").toBe(server);
    expect((await world.json("snapshots")).snapshots).toMatchObject([
      { name: "installed", machines: ["0", "1"], storage: ["data/0"] },
    ]);

    await world.exec(
      "web/0",
      "state-set mood=later; status-set blocked later; close-port 80; echo later | tee /srv/data/{page,new} /opt/new",
    );
    await world.exec(
      "web/0",
      "rm -r /opt/litter /srv/data/litter; apt-get purge -qqy nginx; secret-set $(secret-ids) word=later",
    );
    await world.ok("update-secret", "login", "word=later");
    await world.ok("model-config", "hook-timeout=1h");
    await world.ok("config", "web", "title=later");
    await world.ok("refresh", "web", "--path", web("later"));
    await world.ok("remove-application", "db", ...WAIT);
    // The new machine must not be given the address of the one that has gone.
    await world.ok("deploy", world.charm("late", { metadata: WITH_DATA }), ...WAIT);
    const late = await world.containerOf(2);
    await world.ok("shutdown");

    await world.ok("rollback", "installed");
    expect(await hooksOf(world, "web/0", last)).toEqual(["start"]);
    expect(await describe()).toEqual(before);
    expect((await host.leftovers()).filter((line) => line.includes(late) || /storage-1/.test(line))).toEqual(
      [],
    );
    expect(existsSync(world.storagePath("data/1"))).toBe(false);

    // The machines need nothing of a snapshot that they were made from.
    await world.ok("remove-snapshot", "installed");
    expect([await world.json("snapshots"), await copiesIn(world)]).toEqual([{ snapshots: [] }, []]);
    expect((await describe()).inside).toBe(before.inside);
  });

  test("a snapshot waits for a running hook, and a rollback ends one", async () => {
    const world = await host.world();
    const hooks = {
      "config-changed": `n=$(config-get n); echo $n >/begun; while [ -e /gate ]; do sleep 0.02; done; state-set n=$n; echo $n >/ended`,
    };
    const options = { n: { type: "int", default: 0 } };
    const actions = { hang: "touch /hanging; sleep 1000" };
    await world.ok("deploy", world.charm("app", { hooks, options, actions }), ...WAIT);
    const ssh = async (command) => (await world.try("ssh", "root@0", command)).stdout;
    await ssh("touch /gate");
    await world.ok("config", "app", "n=1");
    await expect.poll(() => ssh("cat /begun"), POLL).toBe("1\n");
    expect(await world.refused(["snapshot", "early", "--timeout", "1s"], 3)).toContain(
      "no snapshot is taken",
    );

    const taking = world.try("snapshot", "one");
    await expect.poll(() => taking.soFar.stderr, POLL).toContain("config-changed");
    await ssh("rm /gate");
    expect((await taking).code).toBe(0);
    expect((await world.json("snapshots")).snapshots.map(({ name }) => name)).toEqual(["one"]);

    const action = world.try("run", "app/0", "hang", "--wait", "10m");
    await expect.poll(() => ssh("ls /hanging"), POLL).toBe("/hanging\n");
    await world.ok("config", "app", "n=2");
    await world.ok("rollback", "one");
    const { code, stdout, stderr } = await action;
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining("the model was rolled back")]);
    expect(await world.exec("app/0", "config-get n; state-get n; cat /begun /ended; [ ! -e /hanging ]")).toBe(
      "1\n1\n1\n1\n",
    );

    expect(await world.refused(["snapshot", "one"])).toContain('snapshot "one" already exists');
    expect(await world.refused(["rollback", "two"])).toContain('snapshot "two" not found; choose from: one');
    const copy = (await copiesIn(world))[0];
    await host.meddle("delete", copy);
    await world.exec("app/0", "touch /kept");
    expect(await world.refused(["rollback", "one"])).toContain(
      "no longer has the snapshot's copy of machine 0",
    );
    expect(await world.exec("app/0", "ls /kept")).toBe("/kept\n");

    await host.meddle("stop", await world.containerOf(0));
    await expect.poll(async () => (await world.try("wait")).stderr, POLL).toContain("machine 0 is down");
    expect(await world.refused(["snapshot", "two"])).toContain("machine 0 is down");
  });

  test("a rollback ends the shell of debug-hook, which does not pass for a success", async () => {
    const world = await host.world();
    const hooks = { "config-changed": "[ $(config-get n) = 0 ]" };
    const options = { n: { type: "int", default: 0 } };
    await world.ok("deploy", world.charm("app", { hooks, options }), ...WAIT);
    await world.ok("snapshot", "sound");
    await world.refused(["config", "app", "n=1", ...WAIT]);
    const shell = onTerminal(world.words("debug-hook", "app/0"), world.env);
    await shell.answer("app/0 config-changed", "state-set by=hand; echo $((6 * 7))");
    await shell.shows("42");

    await world.ok("rollback", "sound");
    await shell.shows("ERROR the model was rolled back");
    expect(await shell.code).toBe(1);
    expect(await world.exec("app/0", 'echo "$(config-get n) [$(state-get by)]"')).toBe("0 []\n");
  });

  test("a snapshot waits for a charm's reboot, and a machine that has booted from one is not made again", async () => {
    const world = await host.world();
    // This service counts the boots in the file system and in the storage, and holds the boot at a gate.
    const service = `[Service]\\nType=oneshot\\nExecStart=/bin/sh /count\\n[Install]\\nWantedBy=multi-user.target\\n`;
    const install = `printf '${service}' >/etc/systemd/system/count.service; systemctl enable -q count
      echo 'echo boot | tee -a /boots >>/srv/data/boots; while [ -e /srv/data/gate ]; do sleep 0.05; done' >/count`;
    const hooks = {
      install,
      "config-changed":
        "[ $(config-get n) = 0 ] || { touch /begun; while [ -e /gate ]; do sleep 0.02; done; juju-reboot; }",
    };
    const options = { n: { type: "int", default: 0 } };
    await world.ok("deploy", world.charm("app", { hooks, options, metadata: WITH_DATA }), ...WAIT);
    await world.exec("app/0", "touch /gate");
    await world.ok("config", "app", "n=1");
    await expect.poll(async () => (await world.try("ssh", "0", "ls /begun")).code, POLL).toBe(0);
    const taking = world.try("snapshot", "rebooted");
    await expect.poll(() => taking.soFar.stderr, POLL).toContain("config-changed");
    await world.try("ssh", "root@0", "rm /gate");
    expect(await taking).toMatchObject({ code: 0 });

    await world.exec("app/0", "touch /srv/data/gate");
    await world.ok("snapshot", "gated");
    const container = await world.containerOf(0);
    const inside = (script) =>
      host.sh(
        `${host.kind === "lxd" ? `lxc exec ${container} --` : `podman exec ${container}`} ${script} 2>/dev/null || :`,
      );
    const rollingBack = world.try("rollback", "gated");
    await expect.poll(() => inside("cat /srv/data/boots"), POLL).toBe("boot\nboot\n");
    expect(await world.refused(["backup", world.path("backup")])).toContain(
      "the model default is being rolled back",
    );
    await world.killDaemon();
    await rollingBack;
    await inside("rm /srv/data/gate");
    await world.ok("wait", ...WAIT);
    expect(await world.exec("app/0", "wc -l </boots; wc -l </srv/data/boots")).toBe("2\n2\n");
  });

  test(`kill -9 in a snapshot or a rollback leaves the model wholly before or after, ${KILLS} times`, {
    timeout: KILLS * 300_000,
  }, async () => {
    const world = await host.world();
    const random = randomness(Number(SEED));
    const options = { n: { type: "int", default: 0 } };
    const hooks = { "config-changed": "config-get n | tee /n >/srv/data/n; state-set n=$(config-get n)" };
    await world.ok("deploy", world.charm("app", { hooks, options, metadata: WITH_DATA }), ...WAIT);
    const numbers = async () => {
      await world.ok("wait", ...WAIT);
      const text = await world.exec("app/0", "config-get n; state-get n; cat /n /srv/data/n");
      return [...new Set(text.trim().split("\n"))].join(" and ");
    };
    const timed = async (...command) => {
      const began = performance.now();
      await world.ok(...command);
      return Math.ceil(performance.now() - began);
    };
    const usualMs = { snapshot: await timed("snapshot", "s0"), rollback: await timed("rollback", "s0") };
    /** The clock only chooses the moment of the kill, and nothing depends on what that turns out to be. */
    const killDuring = async (command, name) => {
      const running = world.try(command, name);
      await sleep(random.below(usualMs[command]));
      await world.killDaemon();
      return (await running).code === 0;
    };

    for (let n = 1; n <= KILLS / 2; n++) {
      await world.ok("config", "app", `n=${n}`, ...WAIT);
      const wasTaken = await killDuring("snapshot", `s${n}`);
      expect(await numbers()).toBe(`${n}`);
      const names = (await world.json("snapshots")).snapshots.map(({ name }) => name);
      if (wasTaken) expect(names).toContain(`s${n}`);

      await world.ok("config", "app", "n=-1", ...WAIT);
      const wanted = names.at(-1).slice(1);
      const wasRolledBack = await killDuring("rollback", names.at(-1));
      expect(wasRolledBack ? [wanted] : [wanted, "-1"]).toContain(await numbers());
      for (const name of names.slice(0, -1)) await world.ok("remove-snapshot", name);
      await expect.poll(() => copiesIn(world), POLL).toHaveLength(2);
    }
  });
}
