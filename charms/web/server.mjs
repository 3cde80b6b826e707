// The workload: node server.mjs ADDRESS PORT TITLE STORE_URL METHOD
import { createServer } from "node:http";

const [address, port, title, store, method] = process.argv.slice(2);
const asText = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

async function visits() {
  const response = await fetch(`${store}/visits`, { method, signal: AbortSignal.timeout(5000) });
  if (response.status === 404) return "0";
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

createServer(async (request, response) => {
  if (request.url !== "/") return response.writeHead(404).end();
  const [status, line] = await visits().then(
    (count) => [200, `Visits: ${count}, counted at ${store}`],
    (error) => [502, `${store} did not count this visit: ${error.message}`],
  );
  response.writeHead(status, { "content-type": "text/html; charset=utf-8" });
  response.end(
    `<!doctype html>\n<title>${asText(title)}</title>\n<h1>${asText(title)}</h1>\n<p>${asText(line)}</p>\n`,
  );
}).listen(Number(port), address, () => console.log("listening"));
