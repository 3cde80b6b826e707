# Sourced by each test. It is not executable, so it is no test itself.
set -eux
cd "$(dirname "$0")/.."

# ask METHOD PORT KEY [VALUE] prints the status and the body of kv/0's answer.
ask() (
  { set +x; } 2>/dev/null
  charmer status --format json | node -e '
    const [method, port, key, body] = process.argv.slice(1);
    const address = JSON.parse(fs.readFileSync(0)).applications.kv.units["kv/0"]["public-address"];
    fetch(`http://${address}:${port}/${key}`, { method, body }).then(
      async (answer) => console.log(answer.status, await answer.text()),
      () => console.log("no answer"),
    );' "$@"
)
