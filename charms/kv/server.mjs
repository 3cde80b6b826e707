// The workload: node server.mjs ADDRESS PORT READ_ONLY DIRECTORY
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const [address, port, readOnly, directory] = process.argv.slice(2);
const file = `${directory}/data.json`;
const urlsIn = (name) => readFileSync(name, "utf8").split("\n").filter(Boolean);
let data = new Map(existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : []);

function save() {
  writeFileSync(`${file}.new`, JSON.stringify([...data]));
  renameSync(`${file}.new`, file);
}

/** The data is small, so each replica gets all of it, in order. One that is down catches up when it starts. */
let copying = Promise.resolve();
function copyToReplicas() {
  const send = (url) =>
    fetch(url, { method: "PUT", body: JSON.stringify([...data]), signal: AbortSignal.timeout(2000) });
  copying = copying.then(() => Promise.allSettled(urlsIn("replicas.url").map(send)));
  return copying;
}

async function handle(method, key, body) {
  if (method === "GET") return data.has(key) ? [200, data.get(key)] : [404, "no such key"];
  const [leader] = urlsIn("leader.url");
  if (leader && method === "PUT" && key === "") {
    data = new Map(JSON.parse(body));
    save();
    return [200, ""];
  }
  if (readOnly === "true") return [403, "the server is read-only"];
  if (leader) return [307, "changes go to the leader", { location: `${leader}/${key}` }];

  if (method === "PUT") data.set(key, body);
  else if (method === "POST") data.set(key, `${(Number(data.get(key)) || 0) + 1}`);
  else if (method === "DELETE") data.delete(key);
  else return [405, "use GET, PUT, POST or DELETE"];
  const value = data.get(key) ?? "";
  save();
  await copyToReplicas();
  return [200, value];
}

process.on("SIGHUP", copyToReplicas);

createServer(async (request, response) => {
  const [status, answer, headers] = await text(request)
    .then((body) => handle(request.method, request.url.slice(1), body))
    .catch((error) => [400, error.message]);
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8", ...headers }).end(answer);
}).listen(Number(port), address, () => console.log("listening"));
