/** Which of a model's elements a network may observe. */
import { fieldAt, isFree, type Model, partsOf } from "../dynamics/model.ts";
import { levelOfElement } from "../observations/levels.ts";
import { levelCount } from "../stencil/grid.ts";
import { largest } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { choose } from "../support/settings.ts";

export interface Selection {
  readonly variables?: readonly string[];
  readonly levels?: readonly number[];
}

/** Returns a test for the free elements of the chosen fields and levels. A flat field is on every level. */
export function observableIn(model: Model, { variables, levels }: Selection): (element: number) => boolean {
  const known = Object.fromEntries(model.fields.map((name) => [name, true]));
  for (const name of variables ?? []) choose(known, name, "observations.variables entry");
  checkLevels(model, levels);
  return (element) => {
    if (!isFree(model, element)) return false;
    const { name, grid } = fieldAt(model, element);
    if (variables && !variables.includes(name)) return false;
    return !levels || !grid.z || levels.includes(levelOfElement(model, element));
  };
}

export function checkLevels(model: Model, levels: Selection["levels"]): void {
  const { grid, state } = partsOf(model);
  if (levels && !grid.z)
    throw new InputError(
      `observations.levels needs a model with levels, and ${model.name} has none. Leave it out.`,
    );
  const count = largest(state.map((own) => levelCount(own.grid)));
  const odd = levels?.find((level) => level >= count);
  if (odd !== undefined)
    throw new InputError(
      `observations.levels holds ${odd}, and the model's levels are 0 to ${count - 1}. Choose among those.`,
    );
}
