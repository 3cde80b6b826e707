/** Gives one document of a record stream. */
export function record(
  build,
  machine,
  test,
  status,
  { seconds = 1.5, started = "2008-11-01 16:00:00" } = {},
) {
  return `---
buildNum: ${build}
machineName: ${machine}
testcaseName: ${JSON.stringify(test)}
runStatus: ${status}
runDuration: ${seconds}
startDateTime: ${started}
`;
}

/**
 * Makes records from `{ test: { machine: "PF.P" } }`, with a letter for each build from 1, or a dot for no
 * result.
 */
export function stream(tests) {
  return Object.entries(tests)
    .flatMap(([test, machines]) =>
      Object.entries(machines).flatMap(([machine, letters]) =>
        [...letters].map((letter, index) => (letter === "." ? "" : record(index + 1, machine, test, letter))),
      ),
    )
    .join("");
}
