/** These are the commands of Juju 3.6 that charmer leaves out, each with its reason and what to use instead. */

const ABSENT: readonly (readonly [commands: string, reason: string])[] = [
  ["bootstrap", "any command starts the controller; begin with: charmer deploy"],
  [
    "destroy-controller kill-controller enable-destroy-controller unregister",
    "run destroy-model for each model, and then: charmer shutdown",
  ],
  ["controller-config", "the controller has no settings; see: charmer help model-defaults"],
  ["enable-ha", "several controllers share etcd; see: charmer help daemon"],
  ["create-backup download-backup", "use: charmer backup"],
  ["migrate", "a whole home moves by: charmer backup and charmer restore"],
  [
    "upgrade-controller upgrade-model sync-agent-binary",
    "install the new charmer, and then run: charmer shutdown",
  ],
  ["upgrade-machine set-application-base", "a base does not change; deploy again with --base"],
  [
    "add-cloud add-credential autoload-credentials clouds credentials default-credential default-region grant-cloud list-clouds list-credentials list-regions regions remove-cloud remove-credential revoke-cloud set-credential set-default-credentials set-default-region show-cloud show-credential show-credentials update-cloud update-credential update-credentials update-public-clouds",
    "there are no clouds; for containers, run: charmer model-defaults machine-kind=podman",
  ],
  [
    "add-k8s remove-k8s update-k8s scale-application",
    "there is no Kubernetes; to scale, use add-unit and remove-unit",
  ],
  [
    "add-user change-user-password disable-user enable-user grant list-users logout register remove-user revoke show-user users",
    "there is only the user admin; for access from another host, see: charmer help add-operator",
  ],
  [
    "add-space bind list-spaces list-subnets move-to-space reload-spaces remove-space rename-space show-space spaces subnets",
    "a machine has one network; its address is in: charmer machines",
  ],
  ["firewall-rules list-firewall-rules set-firewall-rule", "use: charmer expose and charmer firewall"],
  [
    "add-secret-backend list-secret-backends model-secret-backend remove-secret-backend secret-backends show-secret-backend update-secret-backend",
    "secrets are encrypted in the controller's own store; see: charmer secrets",
  ],
  [
    "create-storage-pool remove-storage-pool update-storage-pool import-filesystem",
    "all pools give the same storage; see: charmer storage-pools",
  ],
  ["suspend-relation resume-relation", "use: charmer remove-relation and charmer integrate"],
  [
    "disable-command disabled-commands enable-command list-disabled-commands",
    "commands cannot be blocked; keep a copy with: charmer backup",
  ],
  ["agree agreements list-agreements", "no terms are asked for; just run: charmer deploy"],
  ["charm-resources list-charm-resources", "deploy the charm, and then run: charmer resources"],
  [
    "collect-metrics set-meter-status",
    "there is no metering; to run the hook now, use: charmer fire UNIT collect-metrics",
  ],
  ["payloads list-payloads", "payloads are not tracked; see: charmer status"],
  ["debug-code", "use: charmer debug-hook"],
  ["documentation", "use: charmer help"],
];

/** Says why charmer lacks a command, if it is one of Juju's. */
export function whyAbsent(command: string): string | undefined {
  return ABSENT.find(([commands]) => commands.split(" ").includes(command))?.[1];
}
