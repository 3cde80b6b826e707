/** These functions spell floats as Python and YAML 1.1 do. */

/** Returns Python's `repr` of a float, which has the fewest digits that read back exactly. */
export function floatRepr(number: number): string {
  return layOut(number, 16, (size) => size.toExponential());
}

/** Returns Python 2's `str` of a float, which has twelve significant digits. */
export function floatStr(number: number): string {
  return layOut(number, 11, (size) => {
    // JavaScript rounds an exact tie away from zero, and Python to the even digit.
    const tie = /^(\d\.\d{10}[02468])50*(e.*)$/.exec(size.toExponential(100));
    return tie ? `${tie[1]}${tie[2]}` : size.toExponential(11);
  });
}

/** Spells a float for YAML 1.1, where only a decimal point tells it from a string. */
export function floatYaml(number: number): string {
  const text = floatRepr(number);
  if (!Number.isFinite(number)) return text.replace(/inf|nan/, ".$&");
  return text.includes(".") ? text : text.replace("e", ".0e");
}

/** Uses positional notation for exponents from -4 to below `exponentLimit`, and scientific notation beyond them. */
function layOut(number: number, exponentLimit: number, round: (size: number) => string): string {
  if (Number.isNaN(number)) return "nan";
  const sign = number < 0 || Object.is(number, -0) ? "-" : "";
  if (!Number.isFinite(number)) return `${sign}inf`;

  const [mantissa = "", power = ""] = round(Math.abs(number)).split("e");
  const digits = mantissa.replace(".", "").replace(/(?<=.)0+$/, "");
  const exponent = Number(power);
  if (exponent < -4 || exponent >= exponentLimit) {
    const fraction = digits.length > 1 ? `.${digits.slice(1)}` : "";
    return `${sign}${digits[0]}${fraction}e${power[0]}${power.slice(1).padStart(2, "0")}`;
  }
  if (exponent < 0) return `${sign}0.${"0".repeat(-exponent - 1)}${digits}`;
  return `${sign}${digits.slice(0, exponent + 1).padEnd(exponent + 1, "0")}.${digits.slice(exponent + 1) || "0"}`;
}
