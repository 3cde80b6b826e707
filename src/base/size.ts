export const SIZE_RULE = "a size such as 500M or 10G";

/** Mebibytes, from a size as Juju writes it, where a bare number counts them. Undefined if the text is not one. */
export function parseSize(text: string): number | undefined {
  const [, number, prefix = "M"] = /^(\d{1,12}(?:\.\d+)?)(?:([MGTP])(?:i?B)?)?$/.exec(text) ?? [];
  return number === undefined ? undefined : Math.ceil(Number(number) * 1024 ** "MGTP".indexOf(prefix));
}
