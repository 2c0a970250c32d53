/** Encodes parameters.nc, which holds the last estimate of each field under `estimate`. */
import type { ResolvedExperiment } from "../config/config.ts";
import type { Outcome } from "../driver/result.ts";
import { coefficientOf, gridOfCoefficient } from "../dynamics/free-coefficients.ts";
import { freeEverywhere, partsOf, withFields } from "../dynamics/model.ts";
import { gridDataset } from "../io/grid-datasets.ts";
import type { Dataset } from "../io/netcdf/dataset.ts";
import { coefficientValues } from "../stencil/spaces.ts";

export const PARAMETER_FILE = "parameters.nc";

/** Returns undefined if no field is estimated. Single numbers are in the scores and the summary. */
export function parameterDataset(
  { estimation }: ResolvedExperiment,
  { parameterFields }: Outcome,
): Dataset | undefined {
  if (!estimation || !parameterFields) return undefined;
  const { model } = estimation;
  const names = Object.keys(parameterFields);
  const joined = (part: (name: string) => ArrayLike<number>): Float64Array =>
    Float64Array.from(names.flatMap((name) => Array.from(part(name))));
  return gridDataset(
    withFields(
      model,
      names.map((name) => freeEverywhere(name, gridOfCoefficient(model, name))),
    ),
    `estimated coefficients of ${model.name}`,
    [
      {
        suffix: "guess",
        description: "first guess",
        values: joined((name) => coefficientValues(coefficientOf(model, name), partsOf(model).grid)),
      },
      { suffix: "analysis", description: "analysis", values: joined((name) => parameterFields[name].values) },
      {
        suffix: "spread",
        description: "standard deviation of the analysis",
        values: joined((name) => parameterFields[name].std),
      },
    ],
  );
}
