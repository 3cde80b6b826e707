/**
 * Returns the environment without its `JUJU_` variables. A workload may be what starts the daemon. The daemon and its
 * helpers must not keep the variables by which that workload's processes are recognised, or they would be ended with
 * it.
 */
export function withoutHookVariables(environment: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(environment).filter(([name]) => !name.startsWith("JUJU_")));
}
