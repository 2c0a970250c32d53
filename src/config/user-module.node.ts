/** Loads a JavaScript module that a config names, for a user's own model or method. */
import { register } from "node:module";
import { extname } from "node:path";
import { pathToFileURL } from "node:url";
import { sha256 } from "../io/cache.ts";
import { readInput } from "../io/files.node.ts";
import { InputError, messageOf } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";

const LARGEST_MODULE = 1e8;

export interface UserModule {
  readonly exports: Mapping;
  readonly bytes: Uint8Array;
  /** How messages name the module. */
  readonly label: string;
  /** Runs some of the module's code. If that throws, the message gives the line and says `what` went wrong. */
  attempt<Result>(what: string, action: () => Result): Promise<Awaited<Result>>;
}

let isRegistered = false;

/**
 * Makes every import of Gyre resolve to the running copy, wherever the module lies and whatever is installed there.
 * A model or a method can only be run by the copy that made it.
 */
function shareThisCopy(): void {
  if (isRegistered) return;
  isRegistered = true;
  const entry = (name: string): string =>
    new URL(`../${name}${extname(import.meta.url)}`, import.meta.url).href;
  const entries = JSON.stringify([
    ["gyre-da", entry("index")],
    ["gyre-da/engine", entry("engine")],
  ]);
  const hook = `export const resolve = (name, context, next) => next(new Map(${entries}).get(name) ?? name, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

export async function loadModule(path: string, setting: string): Promise<UserModule> {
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
  return { exports: await attempt("did not load", () => import(address)), bytes, label, attempt };
}
