/**
 * Arrays in a request without the cost of JSON. Such a body is the request on one line, and then .npy files one
 * after another. Wherever the request has {"npy": K}, it means file K, counted from 0.
 */
import { type NumericArray, npyLength, parseNpy } from "../io/npy.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";

export const BINARY_TYPE = "application/x-gyre-arrays";

/** No JSON text holds these bytes, so they mark where the first array begins. */
const FIRST_ARRAY = Buffer.from("\n\x93NUMPY", "latin1");

/** A .npy file that came with a request. */
export class BinaryArray {
  constructor(readonly bytes: Uint8Array) {}

  parse(name: string): NumericArray {
    return parseNpy(this.bytes, name);
  }
}

/** Cuts a body into its JSON and its arrays. A body of plain JSON has none. */
export function splitBody(body: Buffer): { json: Uint8Array; arrays: BinaryArray[] } {
  const first = body.indexOf(FIRST_ARRAY) + 1 || body.length;
  const arrays: BinaryArray[] = [];
  try {
    for (let start = first; start < body.length; start += arrays[arrays.length - 1].bytes.length) {
      const rest = body.subarray(start);
      arrays.push(new BinaryArray(rest.subarray(0, npyLength(rest, `Array ${arrays.length} of the body`))));
    }
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message, "body") : error;
  }
  return { json: body.subarray(0, first), arrays };
}

/** Arrays stand only this deep in a request, as in experiment.initial, so the rows of a table are not searched. */
const DEEPEST = 2;

/** Replaces each reference in a request by its array. */
export function withArrays(
  request: unknown,
  arrays: readonly BinaryArray[],
  path: readonly string[] = [],
): unknown {
  if (!isMapping(request)) return request;
  if (path.length > 0 && Object.hasOwn(request, "npy")) {
    const array =
      Object.keys(request).length === 1 && Number.isInteger(request.npy)
        ? arrays[request.npy as number]
        : undefined;
    if (array) return array;
    throw new InputError(
      `${path.join(".")} names array ${quote(request.npy)}, and the body has ${arrays.length}. Write {"npy": 0} for the first, and send the .npy files after the line of JSON, as ${BINARY_TYPE}.`,
      path.join("."),
    );
  }
  if (path.length === DEEPEST) return request;
  return Object.fromEntries(
    Object.entries(request).map(([key, own]) => [key, withArrays(own, arrays, [...path, key])]),
  );
}
