/**
 * This file reads and writes records as a YAML stream, in which each document is a record or a list of them.
 */
import {
  constructFromEvents,
  dump,
  EVENT_ID,
  type Event,
  FAILSAFE_SCHEMA,
  mergeTag,
  parseEvents,
  YAMLException,
} from "js-yaml";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { dateReader, dateText } from "./dates.ts";
import { parseSeconds, type SourcedRecord, type TestRecord } from "./record.ts";

/** Every scalar stays as it was written, so that a test named `no` or a build `1.10` keeps its name. */
const SCHEMA = FAILSAFE_SCHEMA.withTags([mergeTag]);

/** The parser keeps an object for every node, so a long stream is given to it in pieces of this size. */
const PIECE_LENGTH = 32 * 1024;

/**
 * Text that was copied from a web page often has these mistakes, and the parser's own errors do not name
 * them.
 */
const PASTING_MISTAKES = [
  [/^```/m, "a Markdown code fence (```) is not YAML"],
  [/^[ -]*\w+:\u00A0/m, "a no-break space follows the colon; type an ordinary space"],
] as const;

export function recordYaml({ build, machine, test, status, seconds, started }: TestRecord): string {
  const document = {
    buildNum: /^[1-9]\d{0,14}$/.test(build) ? Number(build) : build,
    machineName: machine,
    testcaseName: test,
    runStatus: status,
    runDuration: seconds ?? null,
    startDateTime: started === undefined ? null : dateText(started),
  };
  return `---\n${dump(document, { lineWidth: -1 })}`;
}

/** Reads the records of a stream, whose line ends must already be LF. */
export function yamlRecords(text: string, file: string): SourcedRecord[] {
  // Files that were joined with `cat` have a byte order mark at each seam.
  const stream = text.replace(/^\uFEFF/gm, "");
  const lineAt = lineCounter(stream);
  const readDate = dateReader(stream);
  const records: SourcedRecord[] = [];
  for (const [start, piece] of pieces(stream)) {
    for (const { node, offset } of nodesOf(piece, lineAt(start))) {
      if (node === "") continue;
      const line = lineAt(start + offset);
      records.push(withErrorPrefix(`line ${line}`, () => recordOf(node, readDate, file, line)));
    }
  }
  return records;
}

function recordOf(
  node: unknown,
  readDate: (text: string) => number,
  file: string,
  line: number,
): SourcedRecord {
  if (typeof node !== "object" || node === null || Array.isArray(node))
    throw new Refusal("expected a record, with keys such as buildNum and testcaseName");
  const field = (key: string): string => {
    const value = (node as Record<string, unknown>)[key];
    if (typeof value === "string") return value.trim();
    throw new Refusal(value === undefined ? `the record has no ${key}` : `${key}: expected a single value`);
  };
  const name = (key: string): string => {
    const text = field(key);
    if (!text) throw new Refusal(`${key}: it is empty`);
    return text;
  };
  const measure = (key: string, parse: (text: string) => number): number | undefined => {
    const text = field(key);
    return /^(|~|null)$/i.test(text) ? undefined : withErrorPrefix(key, () => parse(text));
  };
  return {
    build: name("buildNum"),
    machine: name("machineName"),
    test: name("testcaseName"),
    status: name("runStatus"),
    seconds: measure("runDuration", parseSeconds),
    started: measure("startDateTime", readDate),
    file,
    line,
  };
}

/**
 * Splits a stream into pieces of whole documents, each with its offset. In YAML, `---` at the start of a line
 * always begins a document.
 */
function* pieces(stream: string): Generator<[start: number, text: string]> {
  // A directive must stay with the document that follows it.
  const length = /^%/m.test(stream) ? stream.length : PIECE_LENGTH;
  const marker = /\n---\s/g;
  for (let start = 0; start < stream.length; ) {
    marker.lastIndex = start + length;
    const end = (marker.exec(stream)?.index ?? stream.length) + 1;
    yield [start, stream.slice(start, end)];
    start = end;
  }
}

/** Gives the nodes that should be records, which are each document or, if it is a list, its items. */
function nodesOf(source: string, firstLine: number): { node: unknown; offset: number }[] {
  try {
    const events = parseEvents(source, {});
    const offsets = offsetsOf(events);
    const nodes = constructFromEvents(events, { source, schema: SCHEMA }).flat();
    return nodes.map((node, index) => ({ node, offset: offsets[index] ?? 0 }));
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const mistake = PASTING_MISTAKES.map(([pattern, cause]) => ({ at: source.search(pattern), cause })).find(
      ({ at }) => at >= 0,
    );
    if (mistake)
      throw new Refusal(`line ${firstLine + lineCounter(source)(mistake.at) - 1}: ${mistake.cause}`);
    const hint = error.reason.includes("duplicated") ? "; a line with --- goes between records" : "";
    throw new Refusal(`line ${firstLine + (error.mark?.line ?? 0)}: ${error.reason}${hint}`);
  }
}

/** Gives the offset at which each document, or each item of a document that is a list, begins. */
function offsetsOf(events: readonly Event[]): number[] {
  const offsets: number[] = [];
  let [depth, nodeDepth] = [0, 1];
  for (const event of events) {
    if (event.type === EVENT_ID.POP) {
      depth--;
    } else if (event.type === EVENT_ID.DOCUMENT) {
      [depth, nodeDepth] = [1, 1];
    } else if ("start" in event) {
      if (depth === 1 && event.type === EVENT_ID.SEQUENCE) nodeDepth = 2;
      if (depth++ === nodeDepth) offsets.push(event.start);
    } else if (depth === nodeDepth) {
      offsets.push(event.type === EVENT_ID.SCALAR ? event.valueStart : event.anchorStart);
    }
  }
  return offsets;
}

/** Gives the line of each offset, when asked in ascending order. */
function lineCounter(text: string): (offset: number) => number {
  let [line, lineEnd] = [1, text.indexOf("\n")];
  return (offset) => {
    for (; lineEnd >= 0 && lineEnd < offset; line++) lineEnd = text.indexOf("\n", lineEnd + 1);
    return line;
  };
}
