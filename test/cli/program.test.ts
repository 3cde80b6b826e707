import { expect, test } from "vitest";
import { buildProgram, FREQUENT_COMMANDS } from "../../src/cli/program.ts";

const helpOf = (program, name) =>
  program.commands.find((each) => [each.name(), ...each.aliases()].includes(name))?.helpInformation();

test("a frequent command is the same whether or not the others are declared", () => {
  const whole = buildProgram();
  for (const name of FREQUENT_COMMANDS.flatMap(([, names]) => names.split(" "))) {
    const part = buildProgram(name);
    expect(helpOf(part, name), name).toBe(helpOf(whole, name) ?? "a command");
    expect(part.commands.length).toBeLessThan(whole.commands.length / 4);
  }
});
