export const SIZE_RULE = "a size such as 500M or 10G";

/**
 * Converts a size as Juju writes it to mebibytes, which a bare number counts. It returns undefined if the text is not a
 * size.
 */
export function parseSize(text: string): number | undefined {
  const [, number, prefix = "M"] = /^(\d{1,12}(?:\.\d+)?)(?:([MGTP])(?:i?B)?)?$/.exec(text) ?? [];
  return number === undefined ? undefined : Math.ceil(Number(number) * 1024 ** "MGTP".indexOf(prefix));
}
