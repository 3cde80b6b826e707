/** This file handles what is the same for every tool: flags, help, output and exit status. */

import { causeOf, Refusal, UsageError } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import type { HookContext } from "../hook/context/context.ts";
import { LEFT_OUT } from "../hook/output/redaction.ts";
import type { ToolReply, ToolRequest } from "../hook/shim/tool-socket.ts";
import { DIALECTS } from "../values/dialect.ts";
import { parseCommandLine } from "./flags.ts";
import { TOOLS } from "./table.ts";
import type { Flag, Tool, ToolCall } from "./tool.ts";

export async function serveTool(request: ToolRequest): Promise<ToolReply> {
  const reply = await runTool(request).then(
    (printed) => ({ ...printed, status: 0 }),
    (error) => ({
      stdout: "",
      stderr: `ERROR ${causeOf(error)}\n`,
      status: error instanceof UsageError ? 2 : 1,
    }),
  );
  try {
    const { redaction, trace } = request.context();
    if (TOOLS.get(request.tool)?.takesValues) redaction.learnWrite(request.args);
    trace.called([request.tool, ...withoutValues(request, reply.status)], reply.status);
  } catch {
    // The call goes unrecorded if the hook has ended, because its history has already been written.
  }
  return reply;
}

/** Returns the arguments for the history, leaving out whatever a tool might take as a value to store. */
function withoutValues({ tool: name, args: words }: ToolRequest, status: number): readonly string[] {
  const tool = TOOLS.get(name);
  if (!tool?.takesValues) return words;
  try {
    const values = new Set(parseCommandLine(words, { ...FORMER_FLAGS, ...flagsOf(tool) }).args);
    // A refused call hides its keys too, since what looks like a key may be a value whose key is missing.
    const hidden = (word: string): string => {
      const key = (status === 0 && /^[\w.#-]+=/.exec(word)?.[0]) || "";
      return key === word ? key : key + LEFT_OUT;
    };
    return words.map((word) => (values.has(word) && !/^secret:[^=]*$/.test(word) ? hidden(word) : word));
  } catch {
    return words.map(() => LEFT_OUT);
  }
}

async function runTool(request: ToolRequest): Promise<Omit<ToolReply, "status">> {
  const tool = TOOLS.get(request.tool);
  if (!tool) throw new Refusal(`there is no hook tool named ${quote(request.tool)}`);
  if (request.garbled && !tool.takesAnyText)
    throw new Refusal(`argument ${request.garbled} is not UTF-8 text`);
  const { args, flags } = parseCommandLine(request.args, flagsIn(request, tool));
  if (flags.get("help")) {
    const context = runningContext(request);
    return { stdout: toolHelp(request.tool, tool) + ((context && tool.helpIn?.(context)) ?? ""), stderr: "" };
  }

  const formats = new Map(Object.entries(tool.formats?.(request.context().dialect) ?? {}));
  const text = (flag: string): string | undefined => flags.get(flag)?.toString();
  const [defaultFormat = ""] = formats.keys();
  const format = text("format") ?? defaultFormat;
  const print = formats.get(format);
  if (tool.formats && !print)
    throw new UsageError(`invalid value for option --format: unknown format ${quote(format)}`);
  if (args.length > tool.maxArgs)
    throw new UsageError(`unrecognized args: ${JSON.stringify(args.slice(tool.maxArgs))}`);

  const call: ToolCall = {
    get context() {
      return request.context();
    },
    caller: request.caller,
    args,
    format,
    printed: { stdout: "", stderr: "" },
    text,
    isSet: (flag) => flags.get(flag) === true,
  };
  const value = await tool.run(call);
  if (tool.verbatim) return { stdout: `${value}`, stderr: "" };
  if (!print)
    return { stdout: "", stderr: format && `--format flag deprecated for command ${quote(request.tool)}\n` };

  const { stderr } = call.printed;
  const stdout = call.printed.stdout + print(value, call);
  const file = text("output");
  if (!file) return { stdout, stderr };
  await request.caller.writeFile(file, stdout).catch((error) => {
    throw new Refusal(`cannot write ${file}: ${causeOf(error)}`);
  });
  return { stdout: "", stderr };
}

/** In 2012 every tool took these. The first two have found the hook by now, and a tool keeps no log of its own. */
const FORMER_FLAGS: Record<string, Flag> = {
  socket: { short: "s", value: "path", help: "" },
  "client-id": { value: "id", help: "" },
  "log-level": { value: "level", help: "" },
  "log-file": { value: "path", help: "" },
};

function flagsIn(request: ToolRequest, tool: Tool): Record<string, Flag> {
  const own = flagsOf(tool);
  // A tool's own flags come first, since the first with a letter gets it, and last, since they replace their namesakes.
  return runningContext(request)?.dialect.hasFormerTools ? { ...own, ...FORMER_FLAGS, ...own } : own;
}

/** A tool gives its help even when no hook is running. */
function runningContext(request: ToolRequest): HookContext | undefined {
  try {
    return request.context();
  } catch {
    return undefined;
  }
}

const FLAGS_BY_TOOL = new Map<Tool, Record<string, Flag>>();

function flagsOf(tool: Tool): Record<string, Flag> {
  const known = FLAGS_BY_TOOL.get(tool);
  if (known) return known;
  const formats = Object.keys(tool.formats?.(DIALECTS.modern) ?? {});
  const flags = {
    ...tool.flags,
    ...(tool.formats && {
      format: { value: formats.join("|"), help: `how to print; ${formats[0]} by default` },
      output: { short: "o", value: "path", help: "print to a file" },
    }),
    ...(tool.formerlyPrinted && { format: { value: "format", help: "deprecated and ignored" } }),
    help: { short: "h", help: "show this help" },
  };
  FLAGS_BY_TOOL.set(tool, flags);
  return flags;
}

export function toolHelp(name: string, tool: Tool): string {
  const rows = Object.entries(flagsOf(tool)).map(([long, { short, value, help }]) => ({
    spelling: `${short ? `-${short}, ` : ""}--${long}${value ? ` <${value}>` : ""}`,
    help,
  }));
  const width = Math.max(...rows.map((row) => row.spelling.length));
  const options = rows.map((row) => `  ${row.spelling.padEnd(width)}  ${row.help}\n`).join("");
  return `${`Usage: ${name} [options] ${tool.usage}`.trim()}\n\n${tool.summary}\n\nOptions:\n${options}`;
}
