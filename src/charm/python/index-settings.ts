/** The user's settings say where packages come from, and through which proxy. This file passes them on to uv and pip. */

import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

export type IndexSettings = Readonly<Record<string, string>>;

const SETTING = /^(?:UV_|PIP_|SSL_CERT_|REQUESTS_CA_BUNDLE$|NETRC$)|^(?:https?|all|no)_proxy$/i;

export function indexSettingsIn(environment: NodeJS.ProcessEnv): IndexSettings {
  return Object.fromEntries(
    Object.entries(environment).flatMap(([name, value = ""]) => (SETTING.test(name) ? [[name, value]] : [])),
  );
}

/** Gives this process's environment, with `settings` in place of its own. */
export function environmentWith(settings: IndexSettings): NodeJS.ProcessEnv {
  const others = Object.entries(process.env).filter(
    ([name]) => !SETTING.test(name) && !/^(?:JUJU_|PYTHON|VIRTUAL_ENV$)/.test(name),
  );
  return { ...Object.fromEntries(others), ...settings };
}

/** uv reads none of pip's settings, and many users have only those. This gives them as uv's variables, under uv's own. */
export function withPipSettingsForUv(settings: IndexSettings): IndexSettings {
  const files = pipConfig(settings.PIP_CONFIG_FILE);
  const pip = (key: string): string[] =>
    (settings[`PIP_${key.toUpperCase().replaceAll("-", "_")}`] ?? files.get(key) ?? "")
      .split(/\s+/)
      .filter(Boolean);
  const [proxy = ""] = pip("proxy");
  const translated = {
    UV_DEFAULT_INDEX: settings.UV_INDEX_URL ? "" : pip("index-url").join(),
    UV_EXTRA_INDEX_URL: pip("extra-index-url").join(" "),
    // pip passes over a directory that does not exist, and uv would fail on it.
    UV_FIND_LINKS: pip("find-links")
      .filter((place) => place.includes("://") || existsSync(place))
      .join(),
    UV_INSECURE_HOST: pip("trusted-host").join(" "),
    SSL_CERT_FILE: pip("cert").join(" "),
    HTTPS_PROXY: settings.https_proxy ? "" : proxy,
    HTTP_PROXY: settings.http_proxy ? "" : proxy,
    PIP_NO_INDEX: pip("no-index").join(),
  };
  return { ...Object.fromEntries(Object.entries(translated).filter(([, value]) => value)), ...settings };
}

/** Reads the keys that bear on installing from pip's files, of which a later one overrides an earlier. */
function pipConfig(chosen: string | undefined): Map<string, string> {
  const own = [
    join(homedir(), ".pip"),
    join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "pip"),
  ];
  const paths =
    chosen === "/dev/null"
      ? []
      : [...["/etc/xdg/pip", "/etc", ...own].map((each) => join(each, "pip.conf")), chosen ?? ""];
  const sections = paths
    .filter((path) => existsSync(path))
    .flatMap((path) =>
      readFileSync(path, "utf8")
        .replace(/^\s*[#;].*/gm, "")
        .split(/^(?=\[)/m),
    );
  const entries = ["[global]", "[install]"]
    .flatMap((heading) => sections.filter((section) => section.startsWith(heading)))
    .flatMap((section) => Array.from(section.matchAll(/^([\w-]+)[ \t]*[=:](.*(?:\r?\n[ \t]+.*)*)/gm)));
  return new Map(entries.map(([, key = "", value = ""]) => [key.replaceAll("_", "-"), value]));
}
