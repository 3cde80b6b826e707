// What a charm's Python environment costs a deploy once it has been built. Building it needs an index of packages.
import { paired } from "./commands.js";
import { repeat, timed, withHome } from "./home.js";

const INDEX_SETTINGS = Object.entries(process.env).filter(([name]) =>
  /^(?:PIP_|UV_|SSL_|HOME$)|_proxy$/i.test(name),
);

export function pythonEnvironments() {
  return withHome(Object.fromEntries(INDEX_SETTINGS), async ({ charmer, write }) => {
    for (const name of ["source", "plain"]) {
      write(`${name}/charmcraft.yaml`, `{type: charm, name: ${name}, summary: s, description: d}`);
      write(`${name}/src/charm.py`, "");
      write(`${name}/requirements.txt`, "ops==3.9.0\npydantic==2.*\n");
    }
    write("plain/dispatch", "#!/bin/sh\n");
    charmer("deploy", "./source", "--timeout", "10m");
    const deploy = async (name, round) => {
      const ms = await timed(() => charmer("deploy", `./${name}`, `${name}${round}`));
      charmer("wait");
      return ms;
    };
    const pairs = await repeat(21, async (round) => [
      await deploy("source", round),
      await deploy("plain", round),
    ]);
    return [paired("`deploy` of source whose environment is cached", "With no environment", pairs)];
  });
}
