import { crc32, deflateRawSync } from "node:zlib";

export const LINK = 0o120777;

/** A zip archive of `[name, content, mode, declared]` entries, however ill-advised. `declared` overrides the size. */
export function zip(entries) {
  const [bodies, directory] = [[], []];
  const numbers = (...fields) =>
    Buffer.concat(fields.map(([size, value]) => Buffer.from(new Uint32Array([value]).buffer, 0, size)));
  let offset = 0;
  for (const [path, content = "", mode = 0o100644, declared] of entries) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const common = numbers(
      [2, 20],
      [2, 0],
      [2, 8],
      [4, 0],
      [4, crc32(bytes)],
      [4, packed.length],
      [4, declared ?? bytes.length],
      [2, name.length],
      [2, 0],
    );
    directory.push(
      numbers([4, 0x02014b50], [2, 0x314]),
      common,
      numbers([2, 0], [2, 0], [2, 0], [4, mode << 16], [4, offset]),
      name,
    );
    bodies.push(numbers([4, 0x04034b50]), common, name, packed);
    offset += 30 + name.length + packed.length;
  }
  const listing = Buffer.concat(directory);
  const end = numbers(
    [4, 0x06054b50],
    [4, 0],
    [2, entries.length],
    [2, entries.length],
    [4, listing.length],
    [4, offset],
    [2, 0],
  );
  return Buffer.concat([...bodies, listing, end]);
}
