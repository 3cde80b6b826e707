import { Refusal, UsageError } from "../../base/errors.ts";
import { compareText, quote } from "../../base/text.ts";
import { isBuiltInMetric } from "../../charm/spec/metrics.ts";
import { OPTION_TYPES } from "../../charm/spec/options.ts";
import type { Effect } from "../../model/agent/effects.ts";
import type { MetricEvent } from "../../model/core/journal-entries.ts";
import { DIALECTS } from "../../values/dialect.ts";
import { givenSettings } from "../input.ts";
import type { Tools } from "../tool.ts";
import { required } from "../tool.ts";

const MAX_VALUE_LENGTH = 30;
const MAX_LABELS_LENGTH = 1024;

function parseLabels(text: string): MetricEvent["labels"] {
  if (text.length > MAX_LABELS_LENGTH)
    throw new UsageError(`labels can have at most ${MAX_LABELS_LENGTH} characters`);
  const labels = text
    .split(",")
    .filter(Boolean)
    .map((word): [string, string] => {
      const [, key, value = ""] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
      return [required(key, `invalid labels: expected "key=value", got ${quote(word)}`), value];
    });
  return [...new Map(labels)].sort(([a], [b]) => compareText(a, b));
}

function checkMetric(declared: readonly string[], name: string, value: string): void {
  if (isBuiltInMetric(name)) throw new Refusal(`${name} uses a reserved prefix`);
  if (!declared.includes(name)) throw new Refusal(`metric ${quote(name)} not defined in metrics.yaml`);
  const number =
    value.length <= MAX_VALUE_LENGTH && OPTION_TYPES.float.fromText(value) ? Number(value) : Number.NaN;
  if (Number.isFinite(number) && number >= 0) return;
  throw new Refusal(
    `invalid value for ${name}: expected a number, not negative, of at most ${MAX_VALUE_LENGTH} characters`,
  );
}

export const metricTools: Tools = {
  "add-metric": {
    summary: "Record measurements, at once. Only collect-metrics may.",
    usage: "key=value ...",
    maxArgs: Number.POSITIVE_INFINITY,
    flags: { labels: { short: "l", value: "k=v,...", help: "tell apart several values of one metric" } },
    async run(call) {
      required(call.args[0], "no metrics specified");
      const labels = parseLabels(call.text("labels") ?? "");
      const values = await givenSettings(call, DIALECTS.modern);
      const { context } = call;
      const { apparentJob: job, facts } = context.snapshot;
      if (job.kind !== "unit" || job.name !== "collect-metrics") {
        throw new Refusal("cannot record metric: metrics not allowed in this context");
      }
      const events = values.map(([name, value]) => ({
        at: context.now(),
        name,
        value: `${value ?? ""}`,
        labels,
      }));
      for (const { name, value } of events) checkMetric(facts.charm.metrics, name, value);
      await context.commit(...events.map((event): Effect => ({ kind: "metric", event })));
      return null;
    },
  },
};
