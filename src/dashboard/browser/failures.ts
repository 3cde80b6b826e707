/** This file draws one card for each cause of failure. Its last line of output, which names an exception, is always in sight. */

import type { FromPage, PageFailure } from "../messages.ts";
import { button, byId, type Child, counted, html, note } from "./dom.ts";

const MOST_CARDS = 20;

export function failureCards(failures: readonly PageFailure[], send: (request: FromPage) => void): Child[] {
  const cards = failures.slice(0, MOST_CARDS).map((failure) => card(failure, send));
  const more = failures.length - cards.length;
  return more > 0 ? [...cards, note(`And ${counted(more, "more cause")}.`)] : cards;
}

function card(
  { targets, message, cause, output, canSkip }: PageFailure,
  send: (request: FromPage) => void,
): HTMLElement {
  const units = targets.map(({ unit }) => unit);
  const who = units.length > 1 ? `${units[0]} and ${units.length - 1} more` : `${units[0]}`;
  const resolve = (kind: "retry" | "skip"): void => {
    for (const target of targets) send({ kind, ...target });
  };
  const lines = output.split("\n");
  const key = `${who} ${message}`;
  return html(
    "section",
    { class: "failure" },
    html("h2", { title: units.join(", ") }, `${who}: ${message}`),
    output ? html("samp", {}, lines.at(-1) ?? "") : note("It printed nothing."),
    html(
      "footer",
      {},
      lines.length > 1
        ? html(
            "details",
            {},
            html("summary", { "data-key": key }, `${cause} · its last ${lines.length} lines`),
            html("pre", { tabindex: 0 }, output),
          )
        : html("span", {}, cause),
      button(units.length > 1 ? `Retry all ${units.length}` : "Retry", `retry ${key}`, () =>
        resolve("retry"),
      ),
      canSkip
        ? button("Skip", `skip ${key}`, () => askToSkip(`${who}: ${message}`, () => resolve("skip")))
        : "",
    ),
  );
}

/** A hook that is skipped never runs again, so a slip of the mouse must not do that. */
function askToSkip(subject: string, skip: () => void): void {
  const dialog = byId("skip") as HTMLDialogElement;
  byId("skip-subject").textContent = subject;
  dialog.returnValue = "";
  dialog.addEventListener("close", () => dialog.returnValue === "skip" && skip(), { once: true });
  dialog.showModal();
}

for (const choice of byId("skip").querySelectorAll("button"))
  choice.addEventListener("click", () => (byId("skip") as HTMLDialogElement).close(choice.value));
