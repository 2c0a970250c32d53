/** Lets a twin's truth have a finer grid or other fields than the model, through a stated map to the model's state. */
import { z } from "zod";
import {
  applyOperator,
  expressionFor,
  type Field,
  field,
  inputOn,
  nameField,
  type Value,
} from "../stencil/expression.ts";
import { type AnyAxisName, AXES, axisOf, type Grid, point } from "../stencil/grid.ts";
import { type LineMap, LONGEST_DENSE_LINE } from "../stencil/line-maps.ts";
import { describeSpace, hasAxis, spaceOf, withAxisOf } from "../stencil/spaces.ts";
import { InputError } from "../support/errors.ts";
import { choose, isMapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import { checkNames } from "./check-definition.ts";
import { confiner } from "./confinement.ts";
import { type Model, partsOf, type StateField, withFields } from "./model.ts";
import type { Fields } from "./model-definition.ts";
import { averagingMap, levelAveragingMap, samplingMap, spectralMap } from "./resampling.ts";

type Source = string | ((truth: Fields<string>) => Value);

export const TRUTH_MAP = z.strictObject({
  /**
   * For each of the model's fields, the name of the truth's field that it stands for. The default is the one of the same
   * name. A program may give a formula of the truth's fields instead.
   */
  fields: z
    .custom<Readonly<Record<string, Source>>>(
      (value) =>
        isMapping(value) && Object.values(value).every((own) => ["string", "function"].includes(typeof own)),
      "a field of the truth for each of the model's, as in {x: slow}",
    )
    .meta({ type: "object", additionalProperties: { type: "string" } })
    .optional(),
  /**
   * How a finer grid is reduced: by the average over each of the model's cells, by a sample at its nodes, or by keeping
   * the waves that it can hold. Levels are always averaged, as if they were equally thick.
   */
  coarsening: z.enum(["average", "sample", "spectral"]).default("average"),
});

type TruthMap = z.output<typeof TRUTH_MAP>;

/**
 * Returns a model whose state is the truth as the model would hold it, followed by the truth's own fields. A cycle runs
 * the truth's model and then applies the map, so whatever reads the model's elements can read this state too.
 */
export function withMappedState(truth: Model, model: Model, { fields = {}, coarsening }: TruthMap): Model {
  const parts = partsOf(truth);
  const { state: shown, spacing, grid } = partsOf(model);
  checkNames("truthMap.fields", fields, model.fields);
  requireSameDomain(parts.grid, parts.spacing, grid, spacing);
  if (parts.points || partsOf(model).points) {
    if (parts.grid.x.size !== grid.x.size)
      throw new InputError(
        "truthMap cannot coarsen scattered nodes. Give the truth the model's nodes.",
        "truthMap",
      );
  }
  if (JSON.stringify(parts.sphere) !== JSON.stringify(partsOf(model).sphere))
    throw new InputError(
      "truthMap cannot move a field between grids on the sphere. Give the truth the model's latitudes and longitudes.",
      "truthMap",
    );
  const own = Object.fromEntries(
    truth.fields.map((name, index) => [name, nameField(parts.end.outputs[index], name)]),
  );
  const views = shown.map((place) => {
    const source = Object.hasOwn(fields, place.name) ? fields[place.name] : undefined;
    const value = coarsened(sourceOf(place.name, source, own), parts.grid, place, coarsening);
    return confiner(place, parts.grid)(value, `For ${quote(place.name)}, truthMap`);
  });
  const hidden = parts.state.map((place) => ({ ...place, name: `true ${place.name}` }));
  const zeros = shown.map(() => () => 0);
  const { randomState } = parts;
  return withFields(truth, [...shown, ...hidden], {
    begin: { ...parts.begin, inputs: [...shown.map((place) => inputOn(place.grid)), ...parts.begin.inputs] },
    end: { ...parts.end, outputs: [...views, ...parts.end.outputs] },
    initial: [...zeros, ...parts.initial],
    randomState: randomState && ((uniform) => [...zeros, ...randomState(uniform)]),
    tendency: undefined,
    imbalance: undefined,
    norms: {},
  });
}

function sourceOf(name: string, given: Source | undefined, truth: Fields<string>): Field {
  if (typeof given === "function") return field(expressionFor(`truthMap.fields.${name} gives`, given(truth)));
  if (given !== undefined) return choose(truth, given, `truthMap.fields.${name}`);
  if (Object.hasOwn(truth, name)) return truth[name];
  throw new InputError(
    `The truth has no field ${quote(name)}, as the model has. Say in truthMap.fields which one stands for it. ${suggest(name, Object.keys(truth))}`,
    "truthMap",
  );
}

function coarsened(
  source: Field,
  home: Grid,
  { name, grid, bounds }: StateField,
  coarsening: TruthMap["coarsening"],
): Field {
  const space = spaceOf(source, home);
  const mapAlong = (along: AnyAxisName): LineMap | undefined => {
    const [from, to] = [axisOf(space, along), axisOf(grid, along)];
    if (
      hasAxis(space, along) !== hasAxis(grid, along) ||
      from.periodic !== to.periodic ||
      from.size < to.size
    )
      throw new InputError(
        `truthMap takes ${quote(name)}, on ${describeSpace(grid)}, from a field on ${describeSpace(space)}. ` +
          "The truth's field must have the same axes and edges, and at least as many nodes along each.",
        "truthMap",
      );
    if (from.size === to.size) return undefined;
    if (along === "z") return levelAveragingMap(from.size, to.size);
    if (coarsening !== "spectral")
      return (coarsening === "sample" ? samplingMap : averagingMap)(from, to.size);
    if (from.size > LONGEST_DENSE_LINE)
      throw new InputError(
        `truthMap.coarsening: spectral takes at most ${LONGEST_DENSE_LINE} nodes along an axis. Use average.`,
        "truthMap",
      );
    return spectralMap(from, to.size, bounds[along][0] > 0 && bounds[along][1] < to.size - 1);
  };
  return AXES.reduce((value, along) => {
    const map = mapAlong(along);
    const [on, onto] = [space, grid].map((own) => withAxisOf(point(), along, own));
    return map ? applyOperator({ kind: "line", along, map, on, onto }, value) : value;
  }, source);
}

/** A model that states no spacing has one of 1, so the domains are compared only if either has another. */
function requireSameDomain(fine: Grid, fineSpacing: number, coarse: Grid, coarseSpacing: number): void {
  if (fineSpacing === 1 && coarseSpacing === 1) return;
  for (const name of ["x", "y"] as const) {
    const [own, other] = [fine[name].size * fineSpacing, coarse[name].size * coarseSpacing];
    if (hasAxis(coarse, name) && hasAxis(fine, name) && Math.abs(own - other) > coarseSpacing)
      throw new InputError(
        `truthModel covers about ${Number(own.toPrecision(3))} along ${name}, and the model ${Number(other.toPrecision(3))}. Give both the same domain.`,
        "truthModel",
      );
  }
}
