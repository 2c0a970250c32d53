/** The arrays and tables that commands read. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Model } from "../dynamics/model.ts";
import { LARGEST_ARRAY_FILE } from "../io/datasets.ts";
import { readInput } from "../io/files.node.ts";
import { readStateFile, type StateFile } from "../io/state-files.ts";
import type { InputFile } from "../io/text.ts";
import { InputError } from "../support/errors.ts";

/** Reads a file of at most `largest` bytes. `name` stands for the file in messages. */
export async function loadFile(path: string, name: string, largest = LARGEST_ARRAY_FILE): Promise<InputFile> {
  return { name, bytes: await readInput(path, name, largest) };
}

/**
 * Reads one state of the model's shape, or several along a leading axis. Messages put `role` before the path.
 */
export async function loadStates(
  model: Model,
  role: string,
  path: string,
  variables?: readonly string[],
): Promise<StateFile> {
  const [kept] = ["ensemble.nc", "fields.nc"].map((name) => join(path, name)).filter(existsSync);
  if (kept) throw new InputError(`${role} ${path} is a run's folder. Give a file in it, such as ${kept}.`);
  return readStateFile(model, await loadFile(path, `${role} ${path}`), "`variables`", variables);
}
