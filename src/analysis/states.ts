/** Reads the files of an analysis: the states that it changes, and any static ensemble that gives their covariance. */

import type { NamedDataset } from "../io/ensembles/choice.ts";
import { type FileEnsemble, type ReadingOptions, readEnsemble } from "../io/ensembles/ensemble.ts";
import { conversionBetween, isIdentity } from "../io/units/units.ts";
import type { Spelling } from "../methods/core/offline.ts";
import { type Axis, sizeOf, type Variable } from "../observations/layout.ts";
import { InputError } from "../support/errors.ts";
import { formatShape, quote } from "../support/words.ts";
import { type AnalysisSettings, namesOfMethods, needsOneState, needsStaticEnsemble } from "./settings.ts";

/** Throws unless a static ensemble is given exactly if the method needs one. */
export function checkStaticEnsembleGiven(
  settings: AnalysisSettings,
  isGiven: boolean,
  spell: Spelling,
): void {
  if (needsStaticEnsemble(settings) === isGiven) return;
  const setting = spell("staticEnsemble");
  throw new InputError(
    isGiven
      ? `${setting} is for ${namesOfMethods(({ takes }) => takes === "both").join(", ")}, and not for ${settings.method}. Leave it out.`
      : `${settings.method} needs ${setting}: states whose scatter stands for the errors of the one to analyse.`,
    setting,
  );
}

/** Unless `choice` says otherwise, a method for one state takes a file that shows no sign of members as that. */
export function readStates(
  files: readonly NamedDataset[],
  staticFiles: readonly NamedDataset[] | undefined,
  choice: ReadingOptions,
  settings: AnalysisSettings,
  onWarning?: (message: string) => void,
): { ensemble: FileEnsemble; staticEnsemble?: FileEnsemble } {
  if (staticFiles) return readWithStaticEnsemble(files, staticFiles, choice, onWarning);
  const single = choice.single ?? (needsOneState(settings) ? "unless members" : undefined);
  return { ensemble: readEnsemble(files, { ...choice, single }, onWarning) };
}

/**
 * Reads one state and its static ensemble. The ensemble decides which variables are analysed, and the state decides
 * the land and the geometry.
 */
function readWithStaticEnsemble(
  stateFiles: readonly NamedDataset[],
  staticFiles: readonly NamedDataset[],
  { variables, memberDimension, mask, periodic, grid, isOnDisk }: ReadingOptions,
  onWarning?: (message: string) => void,
): { ensemble: FileEnsemble; staticEnsemble: FileEnsemble } {
  const [[state], [sample]] = [stateFiles, staticFiles];
  if (stateFiles.length > 1)
    throw new InputError(
      `The state to analyse came in ${stateFiles.length} files. Give one, and the members as the static ensemble.`,
    );
  if ((state.dataset.format === "npy") !== (sample.dataset.format === "npy"))
    throw new InputError(
      `${state.name} and ${sample.name} differ in format. Give both as bare arrays, or both as NetCDF.`,
    );
  const staticEnsemble = readEnsemble(
    staticFiles,
    { variables, memberDimension, grid, isOnDisk, isStatic: true },
    onWarning,
  );
  const names = staticEnsemble.layout.variables.map(({ name }) => name);
  const missing = names.find((name) => !state.dataset.variables.some((variable) => variable.name === name));
  if (missing !== undefined)
    throw new InputError(
      `${state.name} lacks ${quote(missing)}, which varies in ${sample.name}. Name those to analyse with \`variables\`.`,
    );
  const ensemble = readEnsemble(
    stateFiles,
    { variables: names, mask, periodic, grid, isOnDisk, single: "always" },
    onWarning,
  );
  for (const [index, variable] of ensemble.layout.variables.entries()) {
    const other = staticEnsemble.layout.variables[index];
    const fault = differenceOf(variable, other);
    if (fault)
      throw new InputError(
        `${state.name} and the members of ${sample.name} differ in ${fault}. A static ensemble needs the grid and the units of the state.`,
      );
    let gaps = 0;
    for (let element = variable.first; element < variable.first + sizeOf(variable.axes); element++)
      if (staticEnsemble.layout.land?.[element] && !ensemble.layout.land?.[element]) gaps++;
    if (gaps > 0)
      onWarning?.(
        `${sample.name} has no values at ${gaps} points of ${variable.name} that ${state.name} has. They are left as they are.`,
      );
  }
  return { ensemble, staticEnsemble };
}

/** Says how two variables differ, if they do. An axis of one node, such as the time of a forecast, does not count. */
function differenceOf(own: Variable, other: Variable): string | undefined {
  const [axes, others] = [own, other].map((variable) => variable.axes.filter(({ size }) => size > 1));
  const [shape, otherShape] = [axes, others].map((list) =>
    formatShape(list.map(({ name, size }) => `${name} ${size}`)),
  );
  if (shape !== otherShape) return `the shape of ${own.name}: ${shape} against ${otherShape}`;
  const moved = axes.find((axis, index) => !isSameAxis(axis, others[index]));
  if (moved) return `their ${moved.name}`;
  if (!areClose(own.degrees?.latitudes, other.degrees?.latitudes)) return "their latitudes";
  if (!areClose(own.degrees?.longitudes, other.degrees?.longitudes, 360)) return "their longitudes";
  if (own.units && other.units && !isIdentity(conversionBetween(own.units, other.units, own.quantity)))
    return `the units of ${own.name}: ${quote(own.units)} against ${quote(other.units)}`;
  return undefined;
}

/** The times of a static ensemble are its own, whatever those of the state. */
function isSameAxis(own: Axis, other: Axis): boolean {
  if (own.role === "time") return true;
  if (own.labels && other.labels) return own.labels.every((label, node) => label === other.labels?.[node]);
  return areClose(own.coordinates, other.coordinates, own.role === "longitude" ? 360 : undefined);
}

/** Compares coordinates to the accuracy of float32, if both files have them. */
function areClose(own?: ArrayLike<number>, other?: ArrayLike<number>, period?: number): boolean {
  if (!own || !other) return true;
  for (let node = 0; node < own.length; node++) {
    const gap = own[node] - other[node];
    const rest = period ? gap - period * Math.round(gap / period) : gap;
    if (Math.abs(rest) > 2 ** -22 * Math.max(Math.abs(own[node]), period ?? 0)) return false;
  }
  return true;
}
