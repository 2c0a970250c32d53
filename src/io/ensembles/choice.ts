import { InputError } from "../../support/errors.ts";
import { formatShape, quote, suggest } from "../../support/words.ts";
import { ancillaryNames, coordinateOf, describingNames } from "../netcdf/coordinates.ts";
import { BARE_NAME, type Dataset, isNumeric, textOf } from "../netcdf/dataset.ts";
import { isFloat, isPacked } from "../netcdf/packing.ts";

export const MEMBER_NAMES =
  /^(members?|mem|ens|nens|ensembles?|ens(emble)?_?members?|reali[sz]ations?|number)$/i;

export interface NamedDataset {
  readonly name: string;
  readonly dataset: Dataset;
}

export function findMemberDimension(
  [{ name: file, dataset }, ...others]: readonly NamedDataset[],
  given: string | undefined,
  mayBeSingle: boolean,
): string | undefined {
  const names = dataset.dimensions.map(({ name }) => name);
  const odd = others.find((other) => (other.dataset.format === "npy") !== (dataset.format === "npy"));
  if (odd)
    throw new InputError(
      `${file} and ${odd.name} differ in format. Give all members as .npy, or all as NetCDF.`,
    );
  if (dataset.format === "npy") {
    if (given === undefined) return others.length > 0 || (mayBeSingle && names.length <= 2) ? undefined : "0";
    const axis = /^-?\d+$/.test(given)
      ? names.at(Number(given))
      : MEMBER_NAMES.test(given)
        ? names[0]
        : undefined;
    if (axis === undefined)
      throw new InputError(
        `\`memberDimension\` for a bare array is the number of an axis, from 0 to ${names.length - 1}, not ${quote(given)}.`,
      );
    return axis;
  }
  if (given !== undefined) {
    if (names.includes(given)) return given;
    throw new InputError(
      `${file} has no dimension ${quote(given)}, which \`memberDimension\` names. ${suggest(given, names)}`,
    );
  }
  const found = dataset.dimensions.filter((dimension) => {
    const coordinate = coordinateOf(dataset, dimension);
    return (
      MEMBER_NAMES.test(dimension.name) ||
      (coordinate && textOf(coordinate.attributes, "standard_name") === "realization")
    );
  });
  if (found.length === 1 || (found.length === 0 && (others.length > 0 || mayBeSingle))) return found[0]?.name;
  throw new InputError(
    `${file}: which dimension counts the members? Name it with \`memberDimension\`, or give a file for each member. Choose from: ${names.join(", ")}.`,
  );
}

export function chooseVariables(
  { name: file, dataset }: NamedDataset,
  memberDimension: string | undefined,
  given: readonly string[] | undefined,
  onWarning?: (message: string) => void,
): string[] {
  const describing = new Set([...describingNames(dataset), ...ancillaryNames(dataset)]);
  const candidates = dataset.variables.filter(
    (variable) =>
      isNumeric(variable) &&
      (memberDimension === undefined || variable.dimensions.some(({ name }) => name === memberDimension)),
  );
  const names = candidates.filter(({ name }) => !describing.has(name)).map(({ name }) => name);
  if (given?.some((name) => name !== BARE_NAME) && dataset.format === "npy")
    throw new InputError(`${file} is a bare array, which has no variables. Leave \`variables\` out.`);
  const unknown = given?.find((name) => !candidates.some((variable) => variable.name === name));
  if (unknown !== undefined) {
    throw new InputError(
      `${file} has no variable ${quote(unknown)}${memberDimension ? ` along ${memberDimension}` : ""}. ${suggest(unknown, names)}`,
    );
  }
  const fields = candidates.filter(
    (variable) =>
      !describing.has(variable.name) &&
      (isFloat(variable) || isPacked(variable)) &&
      variable.dimensions.some(({ name, size }) => name !== memberDimension && size > 1),
  );
  const chosen = given ? [...new Set(given)] : fields.length > 0 ? fields.map(({ name }) => name) : names;
  if (dataset.format === "npy" && dataset.dimensions.length === Number(memberDimension !== undefined)) {
    throw new InputError(
      `${file} has the shape ${formatShape(dataset.dimensions.map(({ size }) => size))}. An ensemble is [members, x] or [members, y, x], or a file for each member.`,
    );
  }
  const passed = given || memberDimension === undefined ? [] : names.filter((name) => !chosen.includes(name));
  if (passed.length > 0)
    onWarning?.(
      `${passed.join(", ")}: scalars and whole numbers are copied as they are, unless \`variables\` names them.`,
    );
  if (chosen.length > 0) return chosen;
  throw new InputError(
    `${file} has no field of numbers${memberDimension ? ` along ${memberDimension}` : ""}${dataset.original?.hasGroups ? " outside its groups, which Gyre does not read" : ""}. Check the file and \`memberDimension\`.`,
  );
}

/** Lists the variables that hold numbers and are neither coordinates nor their bounds. */
export function fieldNames(dataset: Dataset): string[] {
  const describing = describingNames(dataset);
  return dataset.variables
    .filter((variable) => isNumeric(variable) && !describing.has(variable.name))
    .map(({ name }) => name);
}
