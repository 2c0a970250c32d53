/** Turns the flags of `gyre analyse` into the settings of an analysis. */
import type { Command } from "commander";
import { ANALYSIS_SETTINGS, parseAnalysis } from "../../analysis/settings.ts";
import { parseYaml } from "../../config/overrides.ts";
import type { Spelling } from "../../methods/core/offline.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { flagOf } from "../shell.ts";

type Lists = Partial<
  Record<
    | "ensemble"
    | "staticEnsemble"
    | "variable"
    | "mask"
    | "periodic"
    | "fillValue"
    | "updates"
    | "bounds"
    | "transform"
    | "map"
    | (typeof BY_NAME)[number],
    string[]
  >
>;

type Words = Partial<
  Record<
    | "background"
    | "grid"
    | "footprints"
    | "inflationIn"
    | "inflationOut"
    | "feedback"
    | "report"
    | "memberDim"
    | "inflation"
    | "window"
    | "time"
    | "shard"
    | "queue",
    string
  >
>;

export interface AnalyseFlags extends JobFlags, Readonly<Lists & Words> {
  readonly observations: string[];
  readonly method: string;
  readonly out: string;
  readonly name: string;
  readonly tiles?: number;
  readonly force?: boolean;
  readonly allowEmpty?: boolean;
}

/** These flags take one value, or NAME=VALUE for each kind or variable. */
const BY_NAME = [
  "radius",
  "verticalRadius",
  "backgroundStd",
  "std",
  "addedStd",
  "thinning",
  "superobservations",
] as const;

/** Names a setting by its flag, or by --set if it has none. */
export function spellingFor({ options }: Command): Spelling {
  return (key) => {
    const flag = flagOf(key.replace("fillValues", "fillValue").replace("inflationState", "inflationIn"));
    return options.some(({ long }) => long === flag) ? flag : `--set ${key}`;
  };
}

export function settingsOf(flags: AnalyseFlags, spell: Spelling): ReturnType<typeof parseAnalysis> {
  const { inflation, window, time } = flags;
  const spelt = {
    ...Object.fromEntries(BY_NAME.map((key) => [key, flags[key] && byName(flags[key], numberIn)])),
    updates:
      flags.updates &&
      byName(flags.updates, (text) =>
        text
          .split(",")
          .map((name) => name.trim())
          .filter(Boolean),
      ),
    bounds: pairsOf(flags, "bounds", "ice=0:1", boundsIn),
    transform: pairsOf(flags, "transform", "chl=log", String),
    map: pairsOf(flags, "map", "TEMP=thetao", String),
    inflation: inflation && numberIn(inflation),
    window: window && numberIn(window),
    // A date may be written as 20240301.
    time: time === undefined || /^(19|20)\d{6,}$/.test(time) ? time : numberIn(time),
    fillValues: flags.fillValue?.map(numberIn),
  };
  const plain = Object.entries(flags).filter(([key]) => key in ANALYSIS_SETTINGS.shape);
  const assigned = (flags.set ?? []).map(parseAssignment);
  return parseAnalysis(Object.fromEntries([...plain, ...Object.entries(spelt), ...assigned]), spell);
}

function parseAssignment(text: string): [key: string, value: unknown] {
  const match = /^\s*(\w+)\s*=(.*\S.*)$/s.exec(text);
  if (!match) throw new InputError(`--set takes key=value, such as grossWidth=4, not ${quote(text)}.`);
  return [match[1], parseYaml(match[2], `The value of --set ${match[1]}`)];
}

/** Text that is not a number is returned as it is, so that the message can quote it. */
function numberIn(text: string): number | string {
  if (/^[-+]?\.?inf(inity)?$/i.test(text))
    return text.startsWith("-") ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
  return text.trim() === "" || Number.isNaN(Number(text)) ? text : Number(text);
}

/** Reads either one value, or a mapping from a list of NAME=VALUE. */
function byName(given: readonly string[], parse: (text: string) => unknown): unknown {
  const entries = given.map((text) => {
    const mark = text.lastIndexOf("=");
    return [mark < 0 ? "default" : text.slice(0, mark), parse(text.slice(mark + 1))] as const;
  });
  return entries.every(([kind]) => kind === "default")
    ? entries[entries.length - 1][1]
    : Object.fromEntries(entries);
}

/** `parse` returns undefined for a value that is not in the form of the example. */
function pairsOf(
  flags: Lists,
  key: keyof Lists,
  example: string,
  parse: (text: string) => unknown,
): object | undefined {
  const entries = flags[key]?.map((text) => {
    const [, name, rest] = /^(.+)=(.+)$/s.exec(text) ?? [];
    const value = rest && parse(rest);
    if (value === undefined)
      throw new InputError(
        `${flagOf(key)} takes a name and its value, such as ${example}, not ${quote(text)}.`,
      );
    return [name, value] as const;
  });
  const repeated = entries?.find(([name], index) => entries.findIndex(([other]) => other === name) < index);
  if (repeated) throw new InputError(`${flagOf(key)} names ${quote(repeated[0])} twice. Give it once.`);
  return entries && Object.fromEntries(entries);
}

function boundsIn(text: string): (number | null)[] | undefined {
  const ends = text.split(":").map((end) => (end.trim() === "" ? null : numberIn(end.trim())));
  if (ends.length !== 2 || ends.some((end) => typeof end === "string")) return undefined;
  const [least, most] = ends as (number | null)[];
  if (least !== null && most !== null && least >= most)
    throw new InputError(
      `--bounds needs the lower bound first and a greater one after it, not ${quote(text)}.`,
    );
  return [least, most];
}
