/** This file applies to a container those of the model's settings that concern it: proxies, apt's mirror and ssh keys. */

import { shellWord } from "../../base/text.ts";
import type { ModelKey } from "../../model/core/model-config.ts";
import { modelConfigValue } from "../../model/core/model-config.ts";
import type { ModelInfo } from "../../model/core/records.ts";
import type { Environment } from "../instance.ts";

const PROTOCOLS = ["http", "https", "ftp"] as const;

/** This takes what `settingsArguments` gives. A setting that is empty undoes whatever it did before. */
export const APPLY_SETTINGS = `set -e
put() { if [ -n "$2" ]; then mkdir -p "\${1%/*}" && printf '%s\\n' "$2" >"$1"; else rm -f "$1"; fi; }
differs() { [ "$(cat "$1" 2>/dev/null)" != "$2" ]; }
state=/var/lib/juju/settings

put /etc/apt/apt.conf.d/95-juju-proxy-settings "$1"
put /etc/juju-proxy.conf "$2"
put /etc/profile.d/juju-proxy.sh "$2"
if differs /etc/systemd/system.conf.d/juju-proxy.conf "$3"; then
  put /etc/systemd/system.conf.d/juju-proxy.conf "$3"
  systemctl daemon-reexec
fi

if differs $state/apt-mirror "$4"; then
  sources=$(ls /etc/apt/sources.list /etc/apt/sources.list.d/ubuntu.sources /etc/apt/sources.list.d/debian.sources 2>/dev/null || :)
  [ -e $state/apt-origin ] ||
    put $state/apt-origin "$(cat $sources </dev/null | grep -E '^(deb |URIs:)' | grep -Eo '[a-z]+:/[^ ]+' | grep -v security | head -1)"
  origin=$(cat $state/apt-origin 2>/dev/null || :)
  old=$(cat $state/apt-mirror 2>/dev/null || echo "$origin")
  for file in $sources; do
    OLD=$old NEW=\${4:-$origin} awk '{ for (i = 1; i <= NF; i++) if ($i == ENVIRON["OLD"]) $i = ENVIRON["NEW"]; print }' "$file" >"$file.new"
    mv "$file.new" "$file"
  done
  put $state/apt-mirror "$4"
fi

if differs $state/snap-proxies "$5$6" && command -v snap >/dev/null; then
  snap set system "proxy.http=$5" "proxy.https=$6"
  put $state/snap-proxies "$5$6"
fi

if differs $state/authorized-keys "$7"; then
  keys=~ubuntu/.ssh/authorized_keys
  others=$(touch $state/authorized-keys 2>/dev/null; grep -svxFf $state/authorized-keys $keys || :)
  put $keys "$(printf '%s\\n%s' "$others" "$7" | grep . || :)"
  [ ! -e $keys ] || chown ubuntu: $keys "\${keys%/*}"
  put $state/authorized-keys "$7"
fi`;

export function settingsArguments(model: ModelInfo): string[] {
  const aptProxies = [
    ...PROTOCOLS.map((kind) => [
      `${kind}::Proxy`,
      firstOf(model, `apt-${kind}-proxy`, `juju-${kind}-proxy`, `${kind}-proxy`),
    ]),
    ...firstOf(model, "apt-no-proxy", "juju-no-proxy", "no-proxy")
      .split(",")
      .filter((host) => /^[\w.-]+$/.test(host))
      .flatMap((host) => PROTOCOLS.map((kind) => [`${kind}::Proxy::${host}`, "DIRECT"])),
  ].filter(([, value]) => value);
  const variables = Object.entries(proxyVariables(model, ""));
  const defaults = variables.map(
    ([name, value]) => `DefaultEnvironment="${name}=${value.replaceAll("%", "%%")}"`,
  );
  return [
    aptProxies.map(([key, value]) => `Acquire::${key} "${value}";`).join("\n"),
    variables.map(([name, value]) => `export ${name}=${shellWord(value)}`).join("\n"),
    defaults.length > 0 ? ["[Manager]", ...defaults].join("\n") : "",
    firstOf(model, "apt-mirror"),
    firstOf(model, "snap-http-proxy"),
    firstOf(model, "snap-https-proxy"),
    modelConfigValue(model, "authorized-keys").trim(),
  ];
}

/** Gives the model's proxies as variables, in both cases. `prefix` chooses one of the model's two sets of them. */
export function proxyVariables(model: ModelInfo, prefix: "" | "juju-"): Environment {
  return Object.fromEntries(
    [...PROTOCOLS, "no" as const].flatMap((kind) => {
      const [name, value] = [`${kind}_proxy`, firstOf(model, `${prefix}${kind}-proxy`)];
      return value ? [name, name.toUpperCase()].map((each) => [each, value]) : [];
    }),
  );
}

/** Gives the first of these keys that is set, as a URL that cannot break out of the line or the quotes around it. */
function firstOf(model: ModelInfo, ...keys: ModelKey[]): string {
  const text = keys.map((key) => `${modelConfigValue(model, key)}`.trim()).find(Boolean) ?? "";
  return text.replace(/,\s+/g, ",").replace(/[\s"\\]/g, encodeURIComponent);
}
