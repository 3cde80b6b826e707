/** These helpers build the page's elements. Strings become text nodes and are never read as markup. */

type Attributes = Readonly<Record<string, string | number>>;
export type Child = Node | string;

function filled<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

/** Makes a button. `key` identifies it, so that it keeps the focus when it is drawn again. */
export function button(label: string, key: string, onClick: () => void): HTMLElement {
  const element = html("button", { type: "button", "data-key": key }, label);
  element.addEventListener("click", onClick);
  return element;
}

export function badge(status: string, label: string = status): HTMLElement {
  return html("span", { class: "badge", "data-status": status }, label);
}

export function note(text: string): HTMLElement {
  return html("p", { class: "note" }, text);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Counts the units that have each status, with the most serious status first. */
export function tally(units: readonly { readonly status: string }[]): [status: string, count: number][] {
  return ["error", "blocked", "waiting", "maintenance", "active", "unknown", "terminated"]
    .map((status): [string, number] => [status, units.filter((unit) => unit.status === status).length])
    .filter(([, count]) => count > 0);
}

const drawn = new WeakMap<Element, string>();

/** Fills `container` anew if `data` has changed. The focus stays on the element with the same `data-key`. */
export function draw(container: Element, data: unknown, build: () => Child[]): void {
  const signature = JSON.stringify(data);
  if (drawn.get(container) === signature) return;
  drawn.set(container, signature);
  const { activeElement } = document;
  const key = container.contains(activeElement) && activeElement?.getAttribute("data-key");
  container.replaceChildren(...build());
  if (key) container.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`)?.focus();
}
