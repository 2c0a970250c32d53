const isPlain = (value: unknown): value is object => (value as object)?.constructor === Object;

/**
 * Copies an array, a list of rows or an object of arrays for a call that must wait its turn, since the caller may
 * fill the same one again meanwhile. Anything else, such as a GPU's buffer, is returned as it is.
 */
export function copyOfArgument<Given>(given: Given): Given {
  if (ArrayBuffer.isView(given) && "length" in given) return Uint8Array.prototype.slice.call(given) as Given;
  if (Array.isArray(given)) return given.map((item) => (isPlain(item) ? { ...item } : item)) as Given;
  if (!isPlain(given)) return given;
  const entries = Object.entries(given).map(([key, own]) => [key, isPlain(own) ? own : copyOfArgument(own)]);
  return Object.fromEntries(entries);
}
