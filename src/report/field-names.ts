import { open } from "node:fs/promises";
import { join } from "node:path";
import { readClassic } from "../io/netcdf/classic-reader.ts";
import { RECORD_COUNT_OFFSET } from "../io/netcdf/classic-writer.ts";
import { textOf } from "../io/netcdf/dataset.ts";

/** Enough for the header and coordinates of any grid with under two million nodes along an axis, or 300,000 scattered ones. */
const START_BYTES = 2 ** 23;

/**
 * Maps each analysis variable in a run's fields.nc to the model's own name for its field. A variable's name
 * holds only ASCII, so a name such as "θ" survives in `long_name` alone. The map is empty if the file's
 * start cannot be read.
 */
export async function fieldNamesIn(folder: string): Promise<Map<string, string>> {
  const name = join(folder, "fields.nc");
  const file = await open(name).catch(() => undefined);
  if (!file) return new Map();
  try {
    const { buffer, bytesRead } = await file.read(new Uint8Array(START_BYTES), 0, START_BYTES, 0);
    const bytes = buffer.subarray(0, bytesRead).fill(0, RECORD_COUNT_OFFSET, RECORD_COUNT_OFFSET + 4);
    return new Map(
      readClassic({ name, bytes }).variables.flatMap((variable) => {
        const field = /^analysis of (.+)$/s.exec(textOf(variable.attributes, "long_name") ?? "")?.[1];
        return field ? [[variable.name, field] as const] : [];
      }),
    );
  } catch {
    return new Map();
  } finally {
    await file.close();
  }
}
