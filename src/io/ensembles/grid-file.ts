/** Adds what a separate grid file says, such as positions, depths and masks, to what the members' file does. */
import { modulo } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { coordinatesIn, isGeographic, roleOf } from "../netcdf/coordinates.ts";
import type { DataVariable, Dimension } from "../netcdf/dataset.ts";
import type { NamedDataset } from "./choice.ts";

/**
 * Returns the members' dataset with the grid's variables added, for reading geometry only. Dimensions are matched by
 * name, or else by a size that only one has. Where both files hold a variable, the grid's latitudes and longitudes
 * count, since the members' are often missing over land, and otherwise the members' copy does.
 */
export function withGrid(
  members: NamedDataset,
  grid: NamedDataset,
  memberDimension: string | undefined,
): NamedDataset {
  const { dataset } = members;
  if (dataset.format === "npy" || grid.dataset.format === "npy")
    throw new InputError(
      `${dataset.format === "npy" ? members.name : grid.name} is a bare array, whose axes have no names to match. With a \`grid\`, give both as NetCDF or Zarr.`,
    );
  const isUnclaimed = (own: Dimension): boolean =>
    own.name !== memberDimension &&
    !/time/i.test(own.name) &&
    !grid.dataset.dimensions.some(({ name }) => name === own.name);
  const isForeign = ({ name }: Dimension): boolean => !dataset.dimensions.some((own) => own.name === name);
  const twins = new Map(
    grid.dataset.dimensions.map((dimension) => {
      const { name, size } = dimension;
      const namesake = dataset.dimensions.find((own) => own.name === name);
      if (namesake && namesake.size !== size && size > 1 && !dimension.unlimited && !/time/i.test(name))
        throw new InputError(
          `${name} has ${size} nodes in ${grid.name}, and ${namesake.size} in ${members.name}. Give the \`grid\` of these members, cut as they are.`,
        );
      const alike = dataset.dimensions.filter((own) => own.size === size && isUnclaimed(own));
      const rivals = grid.dataset.dimensions.filter((own) => own.size === size && isForeign(own));
      const twin =
        namesake?.size === size
          ? namesake
          : !namesake && alike.length === 1 && rivals.length === 1
            ? alike[0]
            : undefined;
      return [dimension, twin ?? dimension];
    }),
  );
  if (![...twins.values()].some((twin) => twin.size > 1 && dataset.dimensions.includes(twin)))
    throw new InputError(
      `${grid.name} shares no dimension with ${members.name}. Give the \`grid\` of these members, or rename its dimensions to theirs.`,
    );
  // A grid file's time is that of some other run.
  const added = grid.dataset.variables
    .filter((variable) => roleOf(variable) !== "time")
    .map((variable): DataVariable => {
      const dimensions = variable.dimensions
        .filter(({ size }) => size !== 1)
        .map((own) => twins.get(own) as Dimension);
      const isAxis =
        dimensions.length === 1 && variable.dimensions.some(({ name }) => name === variable.name);
      const isKept = isAxis && dataset.variables.some(({ name }) => name === dimensions[0].name);
      return { ...variable, dimensions, name: isAxis && !isKept ? dimensions[0].name : variable.name };
    });
  const replaces = (variable: DataVariable): boolean =>
    isGeographic(variable) || !dataset.variables.some(({ name }) => name === variable.name);
  const taken = added.filter(replaces);
  const positions = taken.filter(isGeographic);
  requireFit(positions, members, grid.name);
  for (const variable of positions) requireAgreement(variable, members, grid.name);
  return {
    name: `${members.name} with ${grid.name}`,
    dataset: {
      ...dataset,
      dimensions: [...new Set([...dataset.dimensions, ...twins.values()])],
      variables: [
        ...taken,
        ...dataset.variables.filter(({ name }) => !taken.some((own) => own.name === name)),
      ],
    },
  };
}

/** A grid file also holds the positions of grids on which the members have no field, so one that fits is enough. */
function requireFit(positions: readonly DataVariable[], members: NamedDataset, grid: string): void {
  const { dimensions, variables } = members.dataset;
  const strayIn = (variable: DataVariable): Dimension | undefined =>
    variable.dimensions.find((own) => !dimensions.includes(own));
  if (positions.length === 0 || !positions.every(strayIn) || variables.some(isGeographic)) return;
  const { name, size } = strayIn(positions[0]) as Dimension;
  throw new InputError(
    `${positions[0].name} in ${grid} lies along ${name}, with ${size} nodes, and no dimension of ${members.name} is known to be that one. Give the \`grid\` of these members, or rename its dimensions to theirs.`,
  );
}

/** Two copies of a position may differ by this many degrees, as they do if one is in float32. */
const SAME_DEGREES = 1e-3;

/** Models that skip their land write one of these as its positions. */
const FILLERS = [0, -1];

/** A grid of the same size that is shifted or turned over would otherwise misplace every observation. */
function requireAgreement(variable: DataVariable, members: NamedDataset, grid: string): void {
  const copy = members.dataset.variables.find(({ name }) => name === variable.name);
  const along = copy?.dimensions.filter(({ size }) => size !== 1) ?? [];
  const isAlike =
    along.length === variable.dimensions.length &&
    along.every((own, axis) => own === variable.dimensions[axis]);
  if (!copy || !isAlike || !isGeographic(copy)) return;
  const [theirs, own] = [coordinatesIn(variable), coordinatesIn(copy)];
  let [known, differing, first] = [0, 0, -1];
  for (const [node, angle] of own.entries()) {
    if (!(Math.abs(angle) <= 720) || FILLERS.includes(angle) || Number.isNaN(theirs[node])) continue;
    known++;
    if (Math.abs(modulo(theirs[node] - angle + 180, 360) - 180) <= SAME_DEGREES) continue;
    if (differing++ === 0) first = node;
  }
  if (2 * differing <= known) return;
  const [stated, found] = [theirs, own].map((angles) => Number(angles[first].toPrecision(7)));
  throw new InputError(
    `${variable.name} is ${stated} in ${grid} where it is ${found} in ${members.name}, and most of its values differ. Give the \`grid\` of these members, or remove ${variable.name} from the file in which it is wrong.`,
  );
}
