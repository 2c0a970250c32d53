/**
 * Checks the calls of the model language. Models are mostly written in plain JavaScript, which drops a
 * surplus argument or key without a word, and the model would then solve another equation.
 */
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";

/** For each call, the index that `Array.from` would pass next if it were the caller. */
const nextIndices = new Map<string, number>();

/**
 * Returns the arguments that the caller meant, and throws if there are more than `most`. `call` shows the
 * right form, as in "periodic(nx, ny)". The index and the list that `map` or `reduce` append do not count.
 */
export function meantArguments<Given extends readonly unknown[]>(
  call: string,
  given: ArrayLike<unknown>,
  most: number,
  advice = "Remove the rest.",
): Given {
  const all = Array.from(given);
  while (all.length > 0 && all.at(-1) === undefined) all.pop();
  const meant = isFromMap(all) ? all.slice(0, Math.min(most, all.length - 2)) : all;
  if (meant.length <= most) return meant as unknown as Given;
  const limit = most === 0 ? "no arguments" : most === 1 ? "1 argument" : `at most ${most} arguments`;
  throw new InputError(`${call} takes ${limit}, and was given ${all.length}. ${advice}`);
}

/**
 * Checks a function of one argument, or none, that may also be handed to `Array.from`. That passes an index
 * but no list, so the index is recognized by its counting up from 0 from one call to the next.
 */
export function checkCallback(call: string, given: ArrayLike<unknown>, most: 0 | 1, advice?: string): void {
  const index = given[1];
  const isCounted = index === 0 || (index !== undefined && index === nextIndices.get(call));
  if (given.length === 2 && isCounted && (most > 0 || given[0] === undefined))
    nextIndices.set(call, (index as number) + 1);
  else {
    if (given.length > most) nextIndices.delete(call);
    meantArguments(call, given, most, advice);
  }
}

function isFromMap(given: readonly unknown[]): boolean {
  const [item, index, list] = given.slice(-3);
  return (
    given.length >= 3 &&
    isList(list) &&
    typeof index === "number" &&
    index in list &&
    Object.is(list[index], item)
  );
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** Returns the error for an argument of the wrong type. `wanted` follows "needs", as in "a list". */
export function wrongArgument(call: string, wanted: string, value: unknown, advice = ""): InputError {
  return new InputError(`${call} needs ${wanted}, and was given ${describeValue(value)}. ${advice}`.trim());
}

/** Describes a value for a message. The parts of a formula are named, since printing them would not help. */
export function describeValue(value: unknown): string {
  if (typeof value === "function") return "definition" in value ? "a field" : "a function";
  if (isList(value)) return "a list";
  if (isMapping(value) && "term" in value) return "an expression";
  return isMapping(value) && "dimensions" in value ? "a grid" : quote(value);
}

/** Throws if `options` has a key that is not among the `known`. */
export function checkKeys(call: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new InputError(`${call} has no key ${quote(unknown)}. ${suggest(unknown, known)}`);
}

/** Throws unless `value` is a plain function. A field is one too, but gives expressions and not numbers. */
export function checkHostFunction(call: string, value: unknown, advice: string): void {
  if (typeof value !== "function" || "definition" in value)
    throw wrongArgument(call, "a function that returns a number", value, advice);
}
