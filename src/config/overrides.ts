/** Builds an experiment from layers: a preset, a file that extends it, and single settings. */
import { isModeFilter } from "../dynamics/initialization/initializer.ts";
import { isRecord, RECORD_KEYS } from "../networks/observation-record.ts";
import { InputError } from "../support/errors.ts";
import { choose, isMapping, type Mapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { EXPERIMENT_KEYS } from "./config.ts";
import { presets } from "./presets.ts";
import { checkSections, checkTopKeys, requireSpacedColons, unknownTopKey } from "./slips.ts";
import { parseYaml } from "./yaml.ts";

export { parseYaml };

/** The keys that say what kind of thing a section is, and so which other keys it may have. */
const KIND_KEYS = ["name", "network", "module", "file", "table"];

/**
 * Applies a config's own settings over the preset that it `extends`, and then each "path=value" in turn.
 * A value replaces the whole subtree at its path, and null removes it.
 */
export function layerExperiment(
  config: Mapping,
  assignments: readonly string[],
  onWarning?: (message: string) => void,
): Mapping {
  checkTopKeys(config);
  const { extends: base, ...own } = config;
  let experiment: Mapping = base === undefined ? {} : { ...choose(presets, base, "extends").experiment };
  for (const [key, value] of Object.entries(own)) {
    const inherited = experiment[key];
    const isSameKind =
      isMapping(value) &&
      isMapping(inherited) &&
      isModeFilter(value.filter ?? inherited.filter) === isModeFilter(inherited.filter) &&
      KIND_KEYS.every((kind) => (value[kind] ?? inherited[kind]) === inherited[kind]);
    if (!isSameKind) experiment = replaceAt(experiment, [key], value);
    else
      for (const [inner, item] of Object.entries(value))
        experiment = replaceAt(experiment, [key, inner], item);
  }
  const changes = assignments.map(parseAssignment);
  // A digital filter's settings mean nothing to a normal-mode initialization, nor the other way round.
  const filter = changes.findLast(({ path }) => path.join(".") === "initialization.filter");
  const { initialization } = experiment;
  if (
    filter &&
    isMapping(initialization) &&
    isModeFilter(filter.value) !== isModeFilter(initialization.filter)
  )
    experiment = replaceAt(experiment, ["initialization"], null);
  for (const { path, value } of changes) {
    const { observations } = experiment;
    if (path.join(".") === "observations.file" && isMapping(observations) && !isRecord(observations)) {
      const kept = Object.entries(observations).filter(([key]) => RECORD_KEYS.includes(key));
      experiment = { ...experiment, observations: Object.fromEntries(kept) };
    }
    experiment = replaceAt(experiment, path, value);
  }
  checkSections(
    experiment,
    changes.map(({ path }) => path.join(".")),
  );
  const isChosen = (key: string): boolean => key in own || changes.some(({ path }) => path[0] === key);
  // A preset's number of cycles, burn-in, initial error and truth belong to its own twin experiment, so they
  // are dropped when the observations are real.
  if (isRecord(experiment.observations)) {
    for (const key of [
      "cycles",
      "burnIn",
      "initialError",
      "relativeInitialError",
      "truthStart",
      "truthModel",
      "truthMap",
    ])
      if (!isChosen(key)) experiment = replaceAt(experiment, [key], null);
  }

  const { cycles, burnIn } = experiment;
  if (
    isChosen("burnIn") ||
    !(typeof cycles === "number" && typeof burnIn === "number" && cycles >= 1 && burnIn >= cycles)
  ) {
    return experiment;
  }
  onWarning?.(
    `The preset's burnIn of ${burnIn} leaves none of ${cycles} cycles to score, so it is ${Math.floor(cycles / 2)}.`,
  );
  return replaceAt(experiment, ["burnIn"], null);
}

function parseAssignment(assignment: string): { path: string[]; value: unknown } {
  const match = /^\s*([^=.\s]+(?:\.[^=.\s]+)*)\s*=(.*\S.*)$/s.exec(assignment);
  if (!match)
    throw new InputError(`\`set\` takes path=value, such as method.rank=50, not ${quote(assignment)}.`);
  const path = match[1].split(".");
  if (!EXPERIMENT_KEYS.includes(path[0])) throw unknownTopKey(path[0]);
  if (/\[\d*\]$/.test(match[1])) {
    throw new InputError(
      `\`set\` cannot change one item of a list, as ${quote(match[1])} would. Give the whole list.`,
    );
  }
  if (/^[\w.+-]+,\s*[\w.]+=/.test(match[2]) && path[0] !== "title")
    throw new InputError(`\`set\` takes one setting, not ${quote(assignment)}. Repeat it for each.`);
  const value = parseYaml(match[2], `The value of \`set\` ${match[1]}`);
  requireSpacedColons(value, match[1]);
  return { path, value };
}

function replaceAt(tree: Mapping, [key, ...rest]: readonly string[], value: unknown): Mapping {
  if (key === "__proto__") throw new InputError('Unknown setting "__proto__".');
  const { [key]: old = {}, ...others } = tree;
  if (rest.length === 0) return value === null ? others : { ...tree, [key]: withoutNulls(value) };
  if (!isMapping(old))
    throw new InputError(`${key} is a single value, and has no setting ${quote(rest[0])}.`);
  return { ...tree, [key]: replaceAt(old, rest, value) };
}

function withoutNulls(value: unknown): unknown {
  if (!isMapping(value) || !Object.values(value).includes(null)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, own]) => own !== null));
}
