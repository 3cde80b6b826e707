// The workload: node server.mjs ADDRESS PORT READ_ONLY. It keeps its data in data.json.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const [address, port, readOnly] = process.argv.slice(2);
const data = new Map(existsSync("data.json") ? JSON.parse(readFileSync("data.json", "utf8")) : []);

function handle(method, key, body) {
  if (method === "GET") return data.has(key) ? [200, data.get(key)] : [404, "no such key"];
  if (readOnly === "true") return [403, "the server is read-only"];

  if (method === "PUT") data.set(key, body);
  else if (method === "POST") data.set(key, `${(Number(data.get(key)) || 0) + 1}`);
  else if (method === "DELETE") data.delete(key);
  else return [405, "use GET, PUT, POST or DELETE"];
  writeFileSync("data.json.new", JSON.stringify([...data]));
  renameSync("data.json.new", "data.json");
  return [200, data.get(key) ?? ""];
}

createServer(async (request, response) => {
  const body = await text(request).catch(() => undefined);
  if (body === undefined) return;
  const [status, answer] = handle(request.method, request.url.slice(1), body);
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(answer);
}).listen(Number(port), address, () => console.log("listening"));
