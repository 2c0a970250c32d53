/** A user's own model, from a JavaScript module that a config names. */
import { register } from "node:module";
import { extname } from "node:path";
import { pathToFileURL } from "node:url";
import { isModel, type Model } from "../dynamics/model.ts";
import { sha256 } from "../io/cache.ts";
import { readInput } from "../io/files.node.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";

const LARGEST_MODULE = 1e8;

export interface ImportedModel {
  readonly model: Model;
  /** The module's export named `operators`, if it has one. */
  readonly operators?: unknown;
  readonly bytes: Uint8Array;
}

let isRegistered = false;

/**
 * Makes every import of "gyre-da" resolve to the running copy of Gyre, wherever the module lies and whatever
 * is installed there. A model can only be run by the copy that made it.
 */
function shareThisCopy(): void {
  if (isRegistered) return;
  isRegistered = true;
  const library = new URL(`../index${extname(import.meta.url)}`, import.meta.url).href;
  const hook = `export const resolve = (name, context, next) => next(name === "gyre-da" ? ${JSON.stringify(library)} : name, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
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
  const label = `${setting}.module ${path}`;
  const bytes = await readInput(path, label, LARGEST_MODULE);
  shareThisCopy();
  // Node caches a module by its address. The hash changes the address, so that a worker does not go on
  // running the old version of an edited module.
  const address = `${pathToFileURL(path).href}?${await sha256(bytes)}`;
  const attempt = async <Result>(what: string, action: () => Result): Promise<Awaited<Result>> => {
    try {
      return await action();
    } catch (error) {
      const isUnknownKind =
        /^ERR_UNKNOWN_FILE_EXTENSION/.test((error as NodeJS.ErrnoException)?.code ?? "") ||
        /outside a module/.test(messageOf(error));
      const remedy = isUnknownKind ? "Give a JavaScript module whose name ends in .mjs." : "Mend the module.";
      const line = (error as Error)?.stack?.split(`${address}:`)[1]?.match(/^\d+/)?.[0];
      throw new InputError(
        `${label} ${what}${line ? `, at line ${line}` : ""}: ${messageOf(error).split("\n")[0].replace(/\.$/, "")}. ${remedy}`,
      );
    }
  };
  const { default: exported, operators } = await attempt("did not load", () => import(address));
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
