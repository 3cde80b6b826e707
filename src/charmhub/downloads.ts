import { createHash, randomUUID } from "node:crypto";
import {
  createWriteStream,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { causeOf, errorCode, Refusal } from "../base/errors.ts";
import { writeDurably } from "../base/files/durable-writes.ts";
import { CLOSED } from "../base/files/home-access.ts";
import type { Download } from "./api.ts";
import { type Http, Unreachable } from "./http.ts";

/** What has not been used for this long is deleted, and a draft after a day. */
const KEPT_MS = 30 * 86_400_000;
const DRAFT_KEPT_MS = 86_400_000;

export interface Feedback {
  /** An empty line says that there is no more progress to show. */
  onProgress(line: string): void;
  warn(message: string): void;
}

/** Keeps Charmhub's files by their digests, and its answers by their questions, so that a second deploy needs no network. */
export class Downloads {
  constructor(
    private readonly directory: string,
    private readonly feedback: Feedback,
  ) {}

  /** Gives the path of a file that has the digest which Charmhub has named, and downloads it if there is none. */
  async file(http: Http, download: Download, what: string): Promise<string> {
    const [algorithm, digest] = download["hash-sha-256"]
      ? ["sha256", download["hash-sha-256"]]
      : ["sha384", download["hash-sha-384"]];
    if (!/^[\da-f]{64,96}$/i.test(digest))
      throw new Refusal(`Charmhub has given no digest of ${what}, so it cannot be checked`);
    const path = join(this.directory, digest.toLowerCase());
    if (existsSync(path)) return touched(path);

    this.prepare();
    const draft = join(this.directory, `draft-${randomUUID()}`);
    try {
      await http.exchange({ url: download.url }, async ({ statusCode, body }) => {
        if (statusCode !== 200)
          throw new Refusal(`${new URL(download.url).host} has answered with the status ${statusCode}`);
        if ((await this.receive(body, draft, algorithm, download.size, what)) !== digest.toLowerCase())
          throw new Unreachable(
            `what came does not have the digest that Charmhub named, ${digest.slice(0, 12)}...`,
          );
      });
      renameSync(draft, path);
      return path;
    } catch (error) {
      throw new Refusal(`cannot download ${what}: ${causeOf(error)}`);
    } finally {
      rmSync(draft, { force: true });
      this.feedback.onProgress("");
    }
  }

  /**
   * Asks a question, and falls back on its last answer if Charmhub is out of reach. An answer that `isFinal` is never
   * asked for again. `keep` must be called once the answer has proved good.
   */
  async answer<T>(
    question: unknown,
    isFinal: boolean,
    ask: (attempts?: number) => Promise<T>,
  ): Promise<{ answer: T; keep(): void }> {
    const path = join(
      this.directory,
      `${createHash("sha256").update(JSON.stringify(question)).digest("hex").slice(0, 32)}.json`,
    );
    const last = (): { answer: T; keep(): void } => ({
      answer: JSON.parse(readFileSync(touched(path), "utf8")),
      keep() {},
    });
    if (isFinal && existsSync(path)) return last();
    try {
      const answer = await ask(existsSync(path) ? 1 : undefined);
      return {
        answer,
        keep: () => {
          this.prepare();
          writeDurably(path, JSON.stringify(answer));
        },
      };
    } catch (error) {
      if (!(error instanceof Unreachable && existsSync(path))) throw error;
      this.feedback.warn(`${error.message}; using what it said last time`);
      return last();
    }
  }

  /** Writes a body to a file, and gives its digest. */
  private async receive(
    body: AsyncIterable<Buffer>,
    path: string,
    algorithm: string,
    size: Download["size"],
    what: string,
  ): Promise<string> {
    const hash = createHash(algorithm);
    const { feedback } = this;
    const mebibytes = (count: number): string => (count / 2 ** 20).toFixed(1);
    let bytes = 0;
    async function* counted(): AsyncGenerator<Buffer> {
      for await (const chunk of body) {
        bytes += chunk.length;
        if (size && bytes > size)
          throw new Refusal(`it is longer than the ${size} bytes that Charmhub named`);
        feedback.onProgress(
          `downloading ${what}: ${mebibytes(bytes)}${size ? ` of ${mebibytes(size)}` : ""} MiB`,
        );
        hash.update(chunk);
        yield chunk;
      }
    }
    const cut = (): Error =>
      new Unreachable(`it was cut off after ${bytes}${size ? ` of ${size}` : ""} bytes`);
    // A stream that opened the file itself could do so after a failure had been cleaned up.
    const file = createWriteStream(path, { fd: openSync(path, "w"), flush: true });
    await pipeline(counted, file).catch((error) => {
      if (error instanceof Refusal) throw error;
      throw /^(?:UND_|ECONN|EPIPE|ETIMEDOUT|HPE_)/.test(errorCode(error) ?? "")
        ? cut()
        : new Refusal(causeOf(error));
    });
    if (size && bytes < size) throw cut();
    return hash.digest("hex");
  }

  private prepare(): void {
    mkdirSync(this.directory, { recursive: true, mode: CLOSED });
    for (const name of readdirSync(this.directory)) {
      const path = join(this.directory, name);
      const age = Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0);
      if (age > (name.startsWith("draft-") ? DRAFT_KEPT_MS : KEPT_MS)) rmSync(path, { force: true });
    }
  }
}

function touched(path: string): string {
  utimesSync(path, new Date(), new Date());
  return path;
}
