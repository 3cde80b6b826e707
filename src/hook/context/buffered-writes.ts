import type { Effect } from "../../model/agent/effects.ts";
import type { DataOwner } from "../../model/agent/leadership.ts";
import type { OpenPort } from "../../model/core/records.ts";
import type { Bag } from "../../values/bag.ts";
import { bagOf } from "../../values/bag.ts";
import { SecretWrites } from "./secret-writes.ts";

/** Holds what a hook has written, which is stored only if the hook succeeds. The hook's own later reads see it. */
export class BufferedWrites {
  /** This lists all the unit's open ports if the hook has changed any, and is undefined otherwise. */
  ports: readonly OpenPort[] | undefined;
  data: Bag = [];
  readonly secrets = new SecretWrites();
  private readonly settings = new Map<string, Extract<Effect, { kind: "settings" }>>();
  private readonly others: Effect[] = [];

  changesTo(relation: number, of: DataOwner): Bag {
    return this.settings.get(`${relation} ${of}`)?.changes ?? [];
  }

  changeSettings(relation: number, of: DataOwner, more: Bag): void {
    const changes = bagOf([...this.changesTo(relation, of), ...more]);
    this.settings.set(`${relation} ${of}`, { kind: "settings", relation, of, changes });
  }

  changeData(more: Bag): void {
    this.data = bagOf([...this.data, ...more]);
  }

  /** Buffers a write that no tool reads back. */
  add(effect: Effect): void {
    this.others.push(effect);
  }

  effects(): Effect[] {
    const effects = [...this.settings.values(), ...this.others];
    for (const change of this.secrets.pending()) effects.push({ kind: "secret", change });
    if (this.ports) effects.push({ kind: "ports", ports: this.ports });
    if (this.data.length > 0) effects.push({ kind: "data", changes: this.data });
    return effects;
  }
}
