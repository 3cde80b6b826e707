import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { causeOf } from "../../base/errors.ts";
import type { FirewallPort, FirewallWanted } from "../../model/network/exposure.ts";
import {
  type FailureListener,
  type FirewallDependencies,
  hasEnforced,
  ModelFirewall,
} from "./model-firewall.ts";
import { loadRules, type SavedRules } from "./saved-rules.ts";

const ENDING: FirewallWanted = { enforced: false, ending: true, insiders: [], ports: [] };

/**
 * Keeps the nftables tables of all the models on this host. It lasts as long as the daemon, because a table can outlive
 * its model.
 */
export class HostFirewall {
  private readonly byModel = new Map<string, ModelFirewall>();

  /** Resolves when the rules that were saved have been written again, or have failed and will be retried. */
  static async open(deps: FirewallDependencies): Promise<HostFirewall> {
    const { home, log } = deps;
    const hostFirewall = new HostFirewall(deps);
    const files = existsSync(home.firewall) ? readdirSync(home.firewall) : [];
    for (const path of files
      .filter((name) => name.endsWith(".json"))
      .map((name) => join(home.firewall, name))) {
      try {
        hostFirewall.add(loadRules(path));
      } catch (error) {
        log("ERROR", "firewall", `cannot write the rules in ${path} again: ${causeOf(error)}`);
      }
    }
    for (const firewall of hostFirewall.all()) {
      // A model without its marker has gone from this host: its files are set aside when the host joins another
      // controller, or when a backup takes their place.
      if (firewall.wanted.enforced && !hasEnforced(home, firewall.model.name)) firewall.want(ENDING);
      else firewall.restore();
    }
    await hostFirewall.tried();
    return hostFirewall;
  }

  private constructor(private readonly deps: FirewallDependencies) {}

  want(model: SavedRules["model"], wanted: FirewallWanted, listener: FailureListener): void {
    const { home, boot } = this.deps;
    const { name, uuid } = model;
    // Any other model of the same name was destroyed while this host was out of reach.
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

  /**
   * Returns the ports that the kernel filters for a model. It adds those still held for models that have gone, whose
   * units are named as MODEL:UNIT.
   */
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

  /** Stops maintaining the tables. Their rules stay in place. */
  async stop(): Promise<void> {
    await Promise.all(this.all().map((firewall) => firewall.stop()));
  }

  private all(): ModelFirewall[] {
    return [...this.byModel.values()];
  }

  private add(rules: SavedRules): ModelFirewall {
    const firewall: ModelFirewall = new ModelFirewall(rules, this.deps, {
      opened: () => this.all().flatMap(({ wanted }) => wanted.ports),
      onApplied: (hasTable) => {
        if (!hasTable) {
          this.byModel.delete(rules.model.uuid);
          void firewall.stop();
        }
        for (const other of this.all()) if (other !== firewall) other.releaseReopenedPorts();
      },
    });
    this.byModel.set(rules.model.uuid, firewall);
    return firewall;
  }
}
