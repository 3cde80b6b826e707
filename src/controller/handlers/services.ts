import type { Home } from "../../api/home.ts";
import type { CallerIdentity } from "../../api/requests.ts";
import type { CharmLibrary } from "../../charm/library.ts";
import type { FairLock } from "../../hook/lock/fair-lock.ts";
import type { MachineCommands } from "../../host/commands.ts";
import type { Deployer } from "../../unit/deployer.ts";
import { Refusal } from "../../values/refusal.ts";
import type { Controller } from "../controller.ts";

/** What request handlers work with. */
export interface Services {
  readonly controller: Controller;
  readonly library: CharmLibrary;
  readonly home: Home;
  readonly host: {
    readonly commands: Pick<MachineCommands, "run">;
    readonly deployer: Pick<Deployer, "destroyStorage">;
    readonly lock: Pick<FairLock, "enclosingHolder">;
  };
}

/** Refuses a caller that would wait for a hook which is itself waiting for the caller. */
export function refuseDeadlock(
  { host }: { host: Pick<Services["host"], "lock"> },
  command: string,
  caller: CallerIdentity,
): void {
  const holder = caller && host.lock.enclosingHolder(caller);
  if (!holder) return;
  throw new Refusal(
    `charmer ${command} cannot be called from inside a hook: it would wait for ever for ${holder.hook} on ${holder.unit} to end`,
  );
}
