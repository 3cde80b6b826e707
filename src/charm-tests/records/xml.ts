/** This file turns XML into a tree of elements, without their text. */
import sax from "sax";
import { Refusal } from "../../base/errors.ts";

export interface XmlElement {
  readonly name: string;
  readonly attributes: Readonly<Partial<Record<string, string>>>;
  readonly line: number;
  readonly children: XmlElement[];
}

/** Gives the root element. The parser expands no entity that a document declares, and fetches nothing. */
export function parseXml(text: string): XmlElement {
  const parser = sax.parser(true);
  const document: XmlElement = { name: "", attributes: {}, line: 1, children: [] };
  const open = [document];
  let line = 1;
  parser.onerror = ({ message }) => {
    throw new Refusal(`line ${parser.line + 1}: this is not well-formed XML: ${message.split("\n", 1)[0]}`);
  };
  parser.onopentagstart = () => {
    line = parser.line + 1;
  };
  parser.onopentag = ({ name, attributes }) => {
    const element = { name, attributes: attributes as XmlElement["attributes"], line, children: [] };
    open.at(-1)?.children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => open.pop();
  // XML forbids most control characters, but test runners write references to them for coloured output.
  parser.write(text.replace(/&#(?:x0*1?[\da-f]|0*(?:[12]?\d|3[01]));/gi, replaceControl)).close();

  const [root, second] = document.children;
  if (!root) throw new Refusal("line 1: the XML has no elements");
  if (second) throw new Refusal(`line ${second.line}: a second document begins; give each a file of its own`);
  return root;
}

function replaceControl(reference: string): string {
  return /^&#(?:x0*[9ad]|0*(?:9|10|13));$/i.test(reference) ? reference : "\uFFFD";
}
