import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { causeOf } from "../../base/errors.ts";
import type { FirewallPort, FirewallWanted } from "../../model/network/exposure.ts";
import {
  type FirewallDependencies,
  hasEnforced,
  ModelFirewall,
  type ProblemListener,
} from "./model-firewall.ts";
import { loadRules, type SavedRules } from "./saved-rules.ts";

const ENDING: FirewallWanted = { enforced: false, ending: true, insiders: [], ports: [] };

/** The tables of all the models on this host. It lasts as long as the daemon, because a table can outlive its model. */
export class HostFirewall {
  private readonly byModel = new Map<string, ModelFirewall>();

  /** Resolves when the rules that were saved have been written again, or have failed and will be retried. */
  static async open(context: FirewallDependencies): Promise<HostFirewall> {
    const { home, log } = context;
    const host = new HostFirewall(context);
    const files = existsSync(home.firewall) ? readdirSync(home.firewall) : [];
    for (const path of files
      .filter((name) => name.endsWith(".json"))
      .map((name) => join(home.firewall, name))) {
      try {
        host.add(loadRules(path));
      } catch (error) {
        log("ERROR", "firewall", `cannot write the rules in ${path} again: ${causeOf(error)}`);
      }
    }
    for (const firewall of host.all()) {
      // A model's files are set aside when its host joins another controller, or a backup takes its place.
      if (firewall.wanted.enforced && !hasEnforced(home, firewall.model.name)) firewall.want(ENDING);
      else firewall.restore();
    }
    await host.tried();
    return host;
  }

  private constructor(private readonly context: FirewallDependencies) {}

  want(model: SavedRules["model"], wanted: FirewallWanted, listener: ProblemListener): void {
    const { home, boot } = this.context;
    const { name, uuid } = model;
    // A model that has this one's name was destroyed while this host was out of reach.
    for (const other of this.all())
      if (other.model.name === name && other.model.uuid !== uuid && other.wanted.enforced) other.want(ENDING);
    // A host that has never enforced anything has nothing to undo, and need not even have nftables.
    if (!wanted.enforced && !this.byModel.has(uuid) && !hasEnforced(home, name)) return;
    const firewall =
      this.byModel.get(uuid) ??
      this.add({ model: { name, uuid }, wanted, held: [], alwaysOpenPorts: [], boot });
    firewall.reportTo(listener);
    firewall.want(wanted);
  }

  /** The ports that the kernel filters for a model, and those still held for models that have gone, as MODEL:UNIT. */
  async actual(uuid: string): Promise<FirewallPort[]> {
    const lists = this.all().map(async (firewall) => {
      const { model, wanted } = firewall;
      if (model.uuid === uuid) return firewall.actual();
      if (!wanted.ending) return [];
      return (await firewall.actual()).map((port) => ({ ...port, unit: `${model.name}:${port.unit}` }));
    });
    return (await Promise.all(lists)).flat();
  }

  /** Resolves when what has been wanted so far has been tried. */
  async tried(): Promise<void> {
    await Promise.all(this.all().map((firewall) => firewall.tried()));
  }

  /** The rules stay in place. */
  async stop(): Promise<void> {
    await Promise.all(this.all().map((firewall) => firewall.stop()));
  }

  private all(): ModelFirewall[] {
    return [...this.byModel.values()];
  }

  private add(rules: SavedRules): ModelFirewall {
    const firewall: ModelFirewall = new ModelFirewall(rules, this.context, {
      opened: () => this.all().flatMap(({ wanted }) => wanted.ports),
      onApplied: (hasTable) => {
        if (!hasTable) {
          this.byModel.delete(rules.model.uuid);
          void firewall.stop();
        }
        for (const other of this.all()) if (other !== firewall) other.giveWay();
      },
    });
    this.byModel.set(rules.model.uuid, firewall);
    return firewall;
  }
}
