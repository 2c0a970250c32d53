/** A file whose contents are already in memory. */
export interface InputFile {
  /** What to call the file in messages. It is never opened as a path, and does not decide the format. */
  readonly name: string;
  /** The whole contents of the file. */
  readonly bytes: Uint8Array;
}

/**
 * Decodes text in UTF-8, UTF-16 or a legacy code page, with or without a byte-order mark, as Windows editors
 * and shells may save it. The code pages agree on digits and punctuation, so assuming the Western one can
 * garble a name but never a number.
 */
export function decodeText(bytes: Uint8Array): string {
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  if (isLittle || isBig) return new TextDecoder(isLittle ? "utf-16le" : "utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
