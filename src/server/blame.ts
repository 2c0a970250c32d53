/** Finds the field of a request that is at fault, where the engine's error names it only in words. */
import { EXPERIMENT_KEYS } from "../config/config.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { ANALYSIS_REQUEST } from "./schemas.ts";

/** What the engine calls any table that it is given as rows. */
export const ROWS_NAME = "The observation table";

/** Marks a setting in a message as the engine marks its options, so that it can be found there. */
export function spell(key: string): string {
  return `\`${key}\``;
}

/** Returns the settings that a text is about: the one with which it begins, and those that it marks. */
function settingsIn(text: string): string[] {
  const own = text.replace(/"(?:[^"\\]|\\.)*"/g, "");
  const leading = /^(?:The )?(\w+(?:\.\w+)*)/.exec(own)?.[1] ?? "";
  return [leading, ...Array.from(own.matchAll(/`(\w+)`/g), ([, key]) => key)];
}

export function blameExperiment(error: unknown): unknown {
  if (!(error instanceof InputError)) return error;
  const { field, message } = error;
  const setting =
    field?.replace(/ entry$/, "") ??
    (message.startsWith(ROWS_NAME)
      ? "observations.table"
      : settingsIn(message).find((path) => EXPERIMENT_KEYS.includes(path.split(".")[0])));
  return new InputError(message, setting ? `experiment.${setting}` : "experiment");
}

/**
 * Runs one step of checking an analysis. An error is blamed on the setting that its first sentence is about,
 * since the later ones give remedies, and otherwise on `part`.
 */
export async function blamingAnalysis<Result>(
  request: Mapping,
  part: string,
  step: () => Result,
): Promise<Awaited<Result>> {
  try {
    return await step();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const [cause] = error.message.split(/\.\s/);
    const isAboutFile = [request.ensemble, request.observations, request.grid, request.footprints]
      .flat()
      .some((file) => isMapping(file) && "base64" in file && cause.startsWith(String(file.name)));
    const setting = settingsIn(cause)
      .slice(isAboutFile ? 1 : 0)
      .find((key) => key !== "ensemble" && Object.hasOwn(ANALYSIS_REQUEST.shape, key));
    const namesVariable =
      part === "ensemble" && [request.variables ?? []].flat().some((name) => cause.includes(quote(name)));
    const namesMethod = !isAboutFile && cause.startsWith(`${request.method} `);
    throw new InputError(
      error.message,
      error.field?.replaceAll("`", "") ??
        setting ??
        (namesVariable ? "variables" : namesMethod ? "method" : part),
    );
  }
}

/** Runs `action`, and attributes any `InputError` that names no field of its own to `field`. */
export function within<Result>(field: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message, error.field ?? field) : error;
  }
}
