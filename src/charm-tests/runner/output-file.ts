import { appendFileSync, closeSync, openSync } from "node:fs";
import { causeOf, Refusal } from "../../base/errors.ts";
import { orRefuse } from "../files.ts";

/** An output file takes a program's output as it arrives. A failure to write is kept, and `close` throws it. */
export class OutputFile {
  private readonly fd: number;
  private failure: unknown;

  constructor(
    readonly path: string,
    mode: "w" | "a" = "w",
  ) {
    this.fd = orRefuse(`write ${path}`, () => openSync(path, mode));
  }

  write(data: Buffer | string): void {
    try {
      appendFileSync(this.fd, data);
    } catch (error) {
      this.failure ??= error;
    }
  }

  heading(text: string): void {
    this.write(`\n==== ${text} ====\n`);
  }

  close(): void {
    closeSync(this.fd);
    if (this.failure) throw new Refusal(`cannot write ${this.path}: ${causeOf(this.failure)}`);
  }
}
