/** Adds what a separate grid file says, such as positions, depths and masks, to what the members' file does. */
import { InputError } from "../../support/errors.ts";
import { isGeographic, roleOf } from "../netcdf/coordinates.ts";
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
