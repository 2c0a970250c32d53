/**
 * Reads units as UDUNITS and people write them, such as "m s-1", "kg/m^3" and "°C", and converts between
 * them. The unit libraries for JavaScript do not read that syntax, which every CF file uses.
 */
import { BASES, type Base, PLAIN_UNITS, PREFIXED_UNITS, PREFIXES, type Unit } from "./known-units.ts";

/** A value converts as value * factor + shift. A difference, such as an error, takes only the factor. */
export interface Conversion {
  readonly factor: number;
  readonly shift: number;
}

export const NO_CONVERSION: Conversion = { factor: 1, shift: 0 };

/** The first table is matched exactly, since mPa is not MPa. The second is matched in lower case. */
const [SYMBOLS, WORDS] = [new Map<string, Unit>(), new Map<string, Unit>()];
for (const [symbols, words, unit] of PREFIXED_UNITS) {
  for (const [letters, prefix, factor] of [["", "", 1] as const, ...PREFIXES]) {
    const scaled = { ...unit, scale: unit.scale * factor };
    for (const letter of letters.split(" "))
      for (const symbol of symbols.split(" ")) SYMBOLS.set(letter + symbol, scaled);
    for (const word of words.split(" ")) WORDS.set(prefix + word, scaled);
  }
}
for (const [names, unit] of PLAIN_UNITS) for (const name of names.split(" ")) WORDS.set(name, unit);

/** No real unit is longer, and the patterns below need not be quick on longer text. */
const LONGEST_UNIT = 80;

const FACTOR =
  /^\s*([*.·/]?)\s*(?:(\d+\.?\d*(?:e[-+]?\d+)?)|([\p{L}%‰]+)|\(([^()]+)\))(?:(?:\^|\*\*)?([-+]?\d+))?/iu;

/** Rewrites the names of several words, and typographic forms, so that every name is one word. It drops the element in "mmol N m-3". */
function tidy(text: string): string {
  return text
    .replaceAll("º", "°")
    .replace(/[⁻⁰¹²³⁴-⁹]+/g, "^$&")
    .normalize("NFKC")
    .replaceAll("\u2212", "-")
    .replace(/^\(?0 ?- ?1\)?$/, "1")
    .replace(/^(pss-?78|practical[ _]salinity[ _]units?)$/i, "psu")
    .replace(/^(decimal|angular|arc)[ _](?=deg)/i, "")
    .replace(/(?:°|deg(?:rees?|s|\.)?)[ _]?(?=\p{L}|$|[ /])/giu, "deg")
    .replace(/\b([pnuμmk]?(?:mol|g))[ _-]?(?:C|N|P|Si|Fe|O2|Chl)(?![\w^*-])/gu, "$1")
    .replace(/\/ ?(\d+) ?([a-z]+)$/i, "/($1 $2)")
    .replace(/nautical[ _]/i, "nautical")
    .replace(/geopotential[ _](?=met)/i, "")
    .replace(/[ _]per[ _]/gi, "/")
    .trim();
}

function unitNamed(name: string): Unit | undefined {
  const word = name.toLowerCase();
  // "ms" is a millisecond and "Ks" nothing, so only longer names have a plural.
  return (
    SYMBOLS.get(name) ??
    WORDS.get(word) ??
    (/...s$|^(hr|kt)s$/.test(word) ? WORDS.get(word.slice(0, -1)) : undefined)
  );
}

/** Returns undefined if any part of the text is not a known unit. */
export function parseUnit(text: string): Unit | undefined {
  if (text.length > LONGEST_UNIT) return undefined;
  const factors: [Unit, number][] = [];
  for (let rest = tidy(text); rest !== ""; ) {
    const [whole, operator, number, name, group, exponent = "1"] = FACTOR.exec(rest) ?? [];
    if (!whole) return undefined;
    const power = Number(exponent) * (operator === "/" ? -1 : 1);
    rest = rest.slice(whole.length);
    // In "ms-1" people mean metres a second, and never a rate per millisecond.
    if (/^[ck]?ms$/.test(name ?? "") && Number(exponent) < 0) {
      rest = ` ${name.slice(0, -1)} s${exponent}${rest}`;
      continue;
    }
    const unit = number ? { scale: Number(number), powers: {} } : name ? unitNamed(name) : parseUnit(group);
    if (!unit || !(unit.scale > 0)) return undefined;
    factors.push([unit, power]);
  }
  if (factors.length === 0) return undefined;
  const named = factors.filter(([unit]) => unit.offset !== undefined || Object.keys(unit.powers).length > 0);
  // Tenths of a degree Celsius still count from its own zero.
  if (named.length === 1 && named[0][1] === 1) return { ...named[0][0], scale: productOf(factors).scale };
  return factors.length === 1 && factors[0][1] === 1 ? factors[0][0] : productOf(factors);
}

/** A product has no offset: a degree Celsius in it is a difference of temperatures. */
function productOf(factors: readonly (readonly [Unit, number])[]): Unit {
  const powers: Partial<Record<Base, number>> = {};
  let scale = 1;
  for (const [unit, power] of factors) {
    scale *= unit.scale ** power;
    for (const base of BASES)
      if (unit.powers[base]) powers[base] = (powers[base] ?? 0) + unit.powers[base] * power;
  }
  const used = Object.keys(powers) as Base[];
  return { scale, powers, ratioOf: used.length === 1 && powers[used[0]] === 0 ? used[0] : undefined };
}

function areAlike(left: Unit, right: Unit): boolean {
  return BASES.every((base) => (left.powers[base] ?? 0) === (right.powers[base] ?? 0));
}

/** Whether the text is a unit of the same quantity as `example`, as "hPa" is for "Pa". */
export function measures(text: string | undefined, example: string): boolean {
  const [unit, other] = [parseUnit(text ?? ""), parseUnit(example) as Unit];
  return unit !== undefined && areAlike(unit, other);
}

/** Salinity is written as psu, 1, 1e-3 or g/kg, and all of them stand for the same number near 35. */
function isSalinityUnit(unit: Unit): boolean {
  const isPure = areAlike(unit, { scale: 1, powers: {} });
  const isThousandth = Math.abs(unit.scale / 1e-3 - 1) < 1e-9;
  return unit.powers.salinity === 1 || (isPure && (isThousandth || (unit.scale === 1 && !unit.ratioOf)));
}

/** A difference of temperatures is the same in K and in degC. */
const IS_DIFFERENCE =
  /anom|difference|increment|perturbation|depression|bias(?![ _-]?(correct|adjust))|_error|deviation/i;

const WATER_DENSITY: Unit = { scale: 1000, powers: { mass: 1, length: -3 } };

/**
 * Returns the conversion between two units, "unknown" if either is not known, or "impossible" if they
 * measure different quantities. `quantity` names what is measured, since differences, salinity and amounts of water have
 * customs of their own.
 */
export function conversionBetween(
  from: string,
  to: string,
  quantity = "",
): Conversion | "unknown" | "impossible" {
  if (from.trim() === to.trim()) return NO_CONVERSION;
  // "ppt" is parts per thousand in the sea, and parts per trillion beside a far smaller ratio.
  const isTrace = [from, to].some(
    (text) => (parseUnit(text)?.scale ?? 1) < 1e-5 || parseUnit(text)?.ratioOf === "amount",
  );
  const [source, target] = [from, to].map((text) =>
    parseUnit(isTrace && text.trim() === "ppt" ? "pptv" : text),
  );
  if (!source || !target) return "unknown";
  const isSalinity =
    /salinity|^(s|sal|salt|so|sos|sss|psal)\b/i.test(quantity) ||
    source.powers.salinity ||
    target.powers.salinity;
  if (isSalinity && isSalinityUnit(source) && isSalinityUnit(target)) return NO_CONVERSION;
  // A mass of water over an area is commonly given as the depth of that water.
  const asWater = /precip|rain|runoff|evapor|water_(vapou?r|content|amount|equivalent)|snow_amount/i.test(
    quantity,
  )
    ? [1, -1].map((power) =>
        productOf([
          [source, 1],
          [WATER_DENSITY, power],
        ]),
      )
    : [];
  const match = [source, ...asWater].find((unit) => areAlike(unit, target));
  const ratios = [source.ratioOf, target.ratioOf];
  const mixesRatios = ratios.includes("mass") && ratios.some((ratio) => ratio && ratio !== "mass");
  if (!match || mixesRatios) return "impossible";
  // Rounding to 15 digits makes a factor such as 100 exact, whatever prefixes it came from.
  const rounded = (value: number): number => Number(value.toPrecision(15));
  return {
    factor: rounded(match.scale / target.scale),
    shift: IS_DIFFERENCE.test(quantity)
      ? 0
      : rounded(((match.offset ?? 0) - (target.offset ?? 0)) / target.scale),
  };
}

export function isIdentity(conversion: ReturnType<typeof conversionBetween>): boolean {
  return typeof conversion === "object" && conversion.factor === 1 && conversion.shift === 0;
}
