/**
 * This file holds the template engine that both pages share. Templates escape every value, and only the
 * page's own style and script go in raw.
 */
import Handlebars from "handlebars";
import layout from "./layout.hbs";
import style from "./style.css";

const engine = Handlebars.create();
const OPTIONS = { strict: true, preventIndent: true };
engine.registerPartial("layout", engine.compile(layout, OPTIONS));
engine.registerHelper(
  "counted",
  (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`,
);

/** Gives a function that fills in `template` to make one self-contained page. */
export function compilePage(template: string): (view: object) => string {
  const render = engine.compile(template, OPTIONS);
  return (view) => render({ ...view, style });
}
