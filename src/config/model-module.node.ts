/** A user's own model, from a JavaScript module that a config names. */
import { isModel, type Model } from "../dynamics/model.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { loadModule } from "./user-module.node.ts";

export interface ImportedModel {
  readonly model: Model;
  /** The module's export named `operators`, if it has one. */
  readonly operators?: unknown;
  readonly bytes: Uint8Array;
}

/**
 * Imports the model from the module that a config's section names, or returns undefined if it names none. The
 * module's default export must be a model, or a function that makes one from the section's other settings.
 */
export async function importModel(
  section: unknown,
  setting = "model",
  onWarning?: (message: string) => void,
): Promise<ImportedModel | undefined> {
  if (!isMapping(section) || typeof section.module !== "string") return undefined;
  const { module: path, ...settings } = section;
  const { exports, bytes, label, attempt } = await loadModule(path, setting);
  const { default: exported, operators } = exports;
  const { watched, unread } = watchReads(settings);
  const model =
    typeof exported === "function"
      ? await attempt("did not make its model", () => exported(watched))
      : exported;
  if (!isModel(model)) {
    throw new InputError(
      `${label} must have as its default export a model from defineModel(), or a function that returns one.`,
    );
  }
  if (model === exported && "name" in settings) {
    throw new InputError(
      `${setting} has both a module and the name of a built-in model. Replace the whole section by {module: ${path}}.`,
    );
  }
  if (model === exported && Object.keys(settings).length > 0) {
    throw new InputError(
      `${label} exports a finished model, which cannot take ${setting}.${Object.keys(settings)[0]}. Export a function of the settings.`,
    );
  }
  for (const key of unread)
    onWarning?.(
      `${label} does not read ${setting}.${key} as it makes its model. Check that setting's spelling.`,
    );
  return { model, operators, bytes };
}

/** Copies the settings, and keeps track of those that nobody has read, since a misspelt one would do nothing. */
function watchReads(settings: Mapping): { watched: Mapping; unread: ReadonlySet<string> } {
  const [values, unread] = [{ ...settings }, new Set(Object.keys(settings))];
  const accessors = Object.keys(values).map((key): [string, PropertyDescriptor] => [
    key,
    {
      enumerable: true,
      configurable: true,
      get() {
        unread.delete(key);
        return values[key];
      },
      set: (value) => Object.assign(values, { [key]: value }),
    },
  ]);
  return { watched: Object.defineProperties({}, Object.fromEntries(accessors)), unread };
}
