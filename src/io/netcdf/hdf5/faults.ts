/** Words a failure of HDF5, whose own messages are traces of its source. */
import type { Filter } from "h5wasm";
import { InputError, messageOf, RunError } from "../../../support/errors.ts";
import { quote } from "../../../support/words.ts";
import { StallError } from "./watchdog.ts";

/** The filters that h5wasm has, in the order of their numbers, which start at 1. */
const BUILT_IN = ["deflate", "shuffle", "fletcher32", "szip", "nbit", "scaleoffset"];

/** The filters that netCDF-C can be built with. A file need not store their names. */
const PLUG_INS: Readonly<Record<number, string>> = { 307: "bzip2", 32001: "blosc", 32015: "zstd" };

/** HDF5 keeps the numbers below this for itself, so no other filter has one. */
const FIRST_PLUG_IN = 256;

/** `variable` names the variable whose values were being read, if any were. */
export function readingFault(error: unknown, file: string, variable?: string): Error {
  const state = /truncated file/.test(messageOf(error))
    ? "truncated or damaged: it is shorter than its header says"
    : variable !== undefined
      ? `damaged: the values of ${variable} cannot be read`
      : error instanceof StallError
        ? "damaged: reading its header would never end"
        : "damaged, or not NetCDF-4 as Gyre reads it";
  return otherCause(error, file) ?? new InputError(`${file} is ${state}. Save or copy it again.`);
}

/** `file` names the input from which the output was being made. */
export function writingFault(error: unknown, file: string): Error {
  return (
    otherCause(error, file) ??
    new InputError(
      `${file} is damaged, or holds something that Gyre cannot write, so no output can be made from it. Copy it with nccopy, or save it again.`,
    )
  );
}

function otherCause(error: unknown, file: string): Error | undefined {
  if (error instanceof InputError || error instanceof RunError) return error;
  const message = messageOf(error);
  const remedy = "fewer variables, levels or members at a time";
  if (error instanceof RangeError && /allocation failed/.test(message))
    return new RunError(`There is not enough memory for ${file}. Take ${remedy}.`);
  // HDF5 allocates whatever size a file states, so it cannot tell a damaged size from a real one.
  return /memory allocation (of \d+ bytes )?failed|exceeds maximum memory/i.test(message)
    ? new InputError(
        `${file} is damaged, or needs more than the 2 GB that HDF5 has. Copy it again, or take ${remedy}.`,
      )
    : undefined;
}

/** A damaged chunk fails in a filter too, so only the variable's list of filters shows that one is missing. */
export function missingFilter(filters: readonly Filter[], file: string): InputError | undefined {
  const missing = filters.find(({ id, name }) => id >= FIRST_PLUG_IN && !BUILT_IN.includes(name));
  if (!missing) return undefined;
  const name = PLUG_INS[missing.id] ?? (missing.name ? quote(missing.name) : `number ${missing.id}`);
  return new InputError(
    `${file} is compressed by a filter that Gyre lacks (${name}). Copy it with "nccopy -F none -d 1", which uses zlib.`,
  );
}
