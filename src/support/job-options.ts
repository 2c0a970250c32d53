import type { JobOptions } from "./progress.ts";
import { isMapping } from "./settings.ts";
import { quote, suggest } from "./words.ts";

const COMMON: Record<keyof JobOptions, true> = { onProgress: true, onWarning: true, signal: true };

/**
 * Warns of each option that the function named `job` does not read. It does not refuse them, because released
 * programs may pass them. `own` holds the keys that the job takes besides the common ones, and its type makes
 * the compiler notice one that is left out.
 */
export function warnOfUnknownOptions<Options extends JobOptions>(
  job: string,
  options: Options,
  own: NoInfer<Record<Exclude<keyof Options, keyof JobOptions>, true>>,
): void {
  const known = Object.keys({ ...COMMON, ...own });
  const warn = (message: string): void =>
    typeof options?.onWarning === "function" ? options.onWarning(message) : console.warn(message);
  if (!isMapping(options) || options instanceof AbortSignal) {
    warn(`${job}() ignores its options, which must be an object such as { ${known.join(", ")} }.`);
    return;
  }
  for (const [key, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(key))
      warn(`${job}() ignores the unknown option ${quote(key)}. ${suggest(key, known)}`);
  }
}
