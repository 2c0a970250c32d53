import { fileURLToPath } from "node:url";
import type { Forcing } from "../dynamics/forcing.ts";
import type { NodeFunction } from "../stencil/expression.ts";
import type { Grid } from "../stencil/grid.ts";
import { InputError } from "../support/errors.ts";
import type { FieldOptions, FieldReaders, FileSource, ForcingOptions } from "./field-files.ts";

/** The readers of NetCDF load only when a model first reads a file, so that the library starts quickly. */
async function readers(): Promise<FieldReaders> {
  const [{ fieldReaders }, { LARGEST_ARRAY_FILE }, { readInput }] = await Promise.all([
    import("./field-files.ts"),
    import("./datasets.ts"),
    import("./files.node.ts"),
  ]);
  return fieldReaders(async (place) => {
    if (place instanceof URL && place.protocol !== "file:")
      throw new InputError(
        `${place.href} is not a file on this machine. Download it, and give its path or its bytes.`,
      );
    const name = place instanceof URL ? fileURLToPath(place) : place;
    return { name, bytes: await readInput(name, name, LARGEST_ARRAY_FILE) };
  });
}

/**
 * Reads one field on a grid from a NetCDF or .npy file, as a function of the node for `coefficient`, `masked` or
 * `initial`. The file's axes must be in the order [z, y, x].
 */
export async function readField(file: FileSource, grid: Grid, options?: FieldOptions): Promise<NodeFunction> {
  return (await readers()).readField(file, grid, options);
}

/** Reads a field with a leading axis of time from a NetCDF or .npy file, as a forcing. */
export async function readForcing(file: FileSource, grid: Grid, options?: ForcingOptions): Promise<Forcing> {
  return (await readers()).readForcing(file, grid, options);
}
