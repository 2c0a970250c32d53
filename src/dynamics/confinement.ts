/** Puts a formula on its field's own grid, and holds it at 0 outside that field's region. */
import {
  coefficient,
  expression,
  type Field,
  fieldOn,
  fieldsOf,
  ifPositive,
  type Value,
  where,
} from "../stencil/expression.ts";
import { flatOf, type Grid, nodesPerLevel } from "../stencil/grid.ts";
import { everywhere, maskOf } from "../stencil/region.ts";
import { nodesOf } from "../stencil/region-nodes.ts";
import { describeSpace, fitsIn, isSameSpace, spaceOfFormula } from "../stencil/spaces.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import { checkFormulas } from "./check-formulas.ts";
import type { Placement } from "./model.ts";
import type { ModelDefinition } from "./model-definition.ts";

/** A region that is given for all fields at once leaves out those that do not cover the grid, such as a single number. */
export function placeField(
  { grid: home, grids, region: given }: ModelDefinition<string>,
  name: string,
): Placement {
  const own = <Item>(table: Readonly<Partial<Record<string, Item>>> | undefined): Item | undefined =>
    table && Object.hasOwn(table, name) ? table[name] : undefined;
  const grid = own(grids) ?? home;
  const shared = isSameSpace(flatOf(grid), flatOf(home)) ? given : undefined;
  const region =
    (typeof given === "function" ? (shared as typeof given | undefined) : own(given)) ?? everywhere;
  const mask = maskOf(region) && nodesOf(region, grid, home);
  if (mask && !mask.includes(1))
    throw new InputError(
      `The region of ${quote(name)} in model.region holds no nodes. Check that the function of masked gives true for the sea.`,
    );
  return { name, grid, region, bounds: region(grid), mask };
}

/** Returns a function that stores a value as this field. `place` starts a sentence that says where the value came from. */
export function confiner(
  { grid, region, mask }: Placement,
  home: Grid,
): (value: Value, place: string) => Field {
  const plane = nodesPerLevel(grid);
  const isFlat = mask?.every((own, node) => own === mask[node % plane]);
  const isInside =
    mask &&
    coefficient(
      (i, j, k) => mask[(isFlat ? 0 : k * plane) + j * grid.x.size + i],
      isFlat ? flatOf(grid) : grid,
    );
  return (value, place) => {
    const space = spaceAt(place, value, home);
    if (!fitsIn(space, grid))
      throw new InputError(
        `${place} gives a value on ${describeSpace(space)}, and the field lies on ${describeSpace(grid)}. ` +
          "Reduce or map the value with columnSum, atLevel or acrossLevels, or change the field's entry in model.grids.",
      );
    return fieldOn(grid, isInside ? ifPositive(isInside, value, 0) : where(region, value));
  };
}

function spaceAt(place: string, value: Value, home: Grid): Grid {
  const formula = expression(value);
  try {
    return spaceOfFormula(formula, home);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // A fault in the formulas themselves is the better explanation, if there is one.
    checkFormulas(home, { inputs: [], outputs: fieldsOf([formula]) });
    throw new InputError(`${place} is at fault. ${error.message}`);
  }
}
