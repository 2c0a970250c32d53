/** Decides which values a variable of quality flags rejects. */
import { remember } from "../../../support/arrays.ts";
import { type DataVariable, numbersOf, type PlainData, textOf } from "../../netcdf/dataset.ts";
import { DEFAULT_FILLS, fillValuesOf } from "../../netcdf/packing.ts";
import { flagWordsOf, labelsOf, meaningsOf, type Origin } from "../reading.ts";

const wordsOf = (choices: string): RegExp => new RegExp(`(^|[_-])(${choices})($|[_-])`, "i");

const BAD = wordsOf(
  "bad|fail(s|ed|ure)?|suspect|suspicious|reject(ed)?|missing|invalid|questionable|doubtful|erroneous|wrong|poor|worst|" +
    "unusable|spike|out_of_range|no_data|low_quality|do_not_use|not_(good|valid|ok|usable|acceptable)",
);
const GOOD = wordsOf(
  "good|pass(ed)?|accept(ed|able)|valid|ok|best|excellent|correct|high_quality|no_(error|problem)s?",
);

/** These say how a value came about, or that nobody judged it, and do not reject it. */
const NEUTRAL = wordsOf(
  "changed|modified|adjusted|corrected|interpolated|estimated|nominal|unknown|no_qc|no_quality_control|not_(evaluated|checked|applied)",
);

/** OceanSITES, Copernicus and QARTOD agree that none of these codes rejects a value. */
const CUSTOMARY_PASSES = [0, 1, 2, 5, 7, 8];
const CUSTOMARY_MISSING = 9;

/** GHRSST calls this level acceptable, and the only one above it best. */
const LEAST_QUALITY_LEVEL = 4;

type Codes = ArrayLike<number> & Iterable<number>;
type Rule = (code: number) => boolean;

/** Returns 1 for each element that is rejected, or undefined if the flags say nothing that is understood about quality. */
export function rejectionsOf(variable: DataVariable, origin: Origin): Uint8Array | undefined {
  const codes = codesOf(variable);
  const rule = ruleOf(variable, codes, origin);
  if (!rule) return undefined;
  const [verdicts, rejections] = [new Map<number, boolean>(), new Uint8Array(codes.length)];
  let [last, verdict] = [Number.NaN, rule(Number.NaN)];
  for (let index = 0; index < codes.length; index++) {
    const code = codes[index];
    if (code !== last) [last, verdict] = [code, remember(verdicts, code, () => rule(code))];
    rejections[index] = Number(verdict);
  }
  return rejections;
}

/** The codes are read as they are stored, since a fill value or a valid range may hide one that rejects. */
function codesOf(variable: DataVariable): Codes {
  const digitOf = (text: string): number =>
    /^\d+$/.test(text) ? Number(text) : text.trim() ? -1 : Number.NaN;
  if (variable.type === "string") return labelsOf(variable).map(digitOf);
  const stored = variable.read() as PlainData;
  if (variable.type === "char")
    return Float32Array.from(stored as Uint8Array, (code) => digitOf(String.fromCharCode(code || 32)));
  const isLong = variable.type === "i8" || variable.type === "u8";
  return isLong ? Float64Array.from(stored as BigInt64Array, Number) : (stored as Float64Array);
}

function ruleOf(variable: DataVariable, codes: Codes, origin: Origin): Rule | undefined {
  const { name, attributes, type } = variable;
  const fills = [...fillValuesOf(variable), DEFAULT_FILLS[type], ...(type === "i1" ? [-127] : [])];
  const isUnset = (code: number): boolean => Number.isNaN(code) || fills.includes(code);
  if (/^quality_level$/i.test(name)) return (code) => isUnset(code) || code < LEAST_QUALITY_LEVEL;
  if (attributes.has("flag_masks")) return maskRuleOf(variable, isUnset, origin);
  const meanings = [...meaningsOf(variable)];
  const matching = (pattern: RegExp): number[] =>
    meanings.filter(([, word]) => pattern.test(word)).map(([code]) => code);
  const [bad, neutral] = [matching(BAD), matching(NEUTRAL)];
  const good = matching(GOOD).filter((code) => !bad.includes(code));
  // Where the file says which codes are good, each of the others names a fault, whatever its words are.
  if (good.length > 0)
    return (code) => bad.includes(code) || !(good.includes(code) || neutral.includes(code) || isUnset(code));
  if (bad.length > 0) return (code) => bad.includes(code);
  if (attributes.has("flag_meanings") || !/(^|_)(qc|quality_control|qartod)($|_)/i.test(name)) {
    // The data mode of OceanSITES is listed among the flags, and is no judgement.
    if (!/_(dm|data_mode)$/i.test(name))
      origin.warn(
        `the flags in ${name} are not applied, because it does not say which are good or bad. Give it flag_values and flag_meanings that do.`,
      );
    return undefined;
  }
  const found = [...new Set(codes)].filter((code) => !isUnset(code));
  const isStated = /oceansites|copernicus|qartod|argo|seadatanet/i.test(
    textOf(attributes, "conventions") ?? "",
  );
  if (!isStated && found.includes(0) && found.length > 1)
    origin.warn(
      `${name} does not say what its flags mean, so 0, 1, 2, 5, 7 and 8 are taken to pass, as in OceanSITES. If only 0 is good, give it flag_values and flag_meanings.`,
    );
  return (code) => code === CUSTOMARY_MISSING || !(CUSTOMARY_PASSES.includes(code) || isUnset(code));
}

function maskRuleOf(variable: DataVariable, isUnset: Rule, origin: Origin): Rule | undefined {
  const { name, attributes } = variable;
  const [masks, values] = [numbersOf(attributes, "flag_masks"), numbersOf(attributes, "flag_values")];
  const words = flagWordsOf(variable);
  if (words.length !== masks.length || ![0, masks.length].includes(values.length)) {
    origin.warn(
      `the flags in ${name} are not applied, because its flag_masks and flag_meanings do not pair up.`,
    );
    return undefined;
  }
  const unknown = words.filter((word) => ![BAD, GOOD, NEUTRAL].some((pattern) => pattern.test(word)));
  if (unknown.length > 0)
    origin.warn(
      `these flags of ${name} reject nothing, because their names do not say that a value is bad: ${unknown.join(", ")}.`,
    );
  const bad = [...masks.keys()].filter((place) => BAD.test(words[place]));
  const holds = (code: number, place: number): boolean => {
    const bits = BigInt(Math.trunc(code)) & BigInt(Math.trunc(masks[place]));
    return values.length > 0 ? Number(bits) === values[place] : bits !== 0n;
  };
  if (bad.length === 0) return undefined;
  return (code) => Number.isFinite(code) && !isUnset(code) && bad.some((place) => holds(code, place));
}
