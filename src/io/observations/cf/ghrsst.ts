/** The customs of GHRSST, the format in which satellites' sea surface temperatures are published. */
import { InputError } from "../../../support/errors.ts";
import { unitsOf } from "../../netcdf/coordinates.ts";
import type { Dataset, DataVariable } from "../../netcdf/dataset.ts";
import { unpack } from "../../netcdf/packing.ts";
import { timeScaleOf, unitLength } from "../../units/time-units.ts";
import { factorBetween, type Origin } from "../reading.ts";
import type { ObservationFile } from "../records.ts";
import { namedAmong } from "./roles.ts";

export interface Ghrsst {
  /** It is the only quantity. The winds, ice and angles beside it are there to help in judging it. */
  readonly temperature: DataVariable;
  readonly error?: DataVariable;
  readonly bias?: DataVariable;
  readonly quality?: DataVariable;
  /** The time of each pixel, counted from the time of the file. */
  readonly delay?: DataVariable;
}

export function ghrsstOf(dataset: Dataset, origin: Origin): Ghrsst | undefined {
  const [temperature] = namedAmong(dataset, ["analysed_sst", "sea_surface_temperature"]);
  if (!temperature) return undefined;
  const [error, bias, quality, delay] = [
    ["analysis_error", "sses_standard_deviation"],
    ["sses_bias"],
    ["quality_level"],
    ["sst_dtime"],
  ].map((names) => namedAmong(dataset, names).at(0));
  const companions = [error, bias, quality, delay].filter((own) => own !== undefined);
  const shapeOf = ({ dimensions }: DataVariable): string =>
    dimensions.flatMap(({ name, size }) => (size === 1 ? [] : [name])).join();
  const odd = companions.find((own) => shapeOf(own) !== shapeOf(temperature));
  if (odd)
    throw new InputError(
      `${origin.name} has ${odd.name} and ${temperature.name} along different dimensions. Download it again.`,
    );
  if (temperature.name === "sea_surface_temperature" && !quality && (bias || delay))
    origin.warn("there is no quality_level, so cloudy pixels cannot be told from good ones.");
  return companions.length > 0 ? { temperature, error, bias, quality, delay } : undefined;
}

export function subtractBias(values: Float64Array, { temperature, bias }: Ghrsst, origin: Origin): void {
  if (!bias) return;
  const [factor, biases] = [factorBetween(bias, temperature), unpack(bias)];
  if (Number.isNaN(factor))
    throw new InputError(
      `${origin.name} gives ${bias.name} in "${unitsOf(bias)}", which is not a temperature. Correct its units attribute.`,
    );
  let uncorrected = 0;
  for (let index = 0; index < values.length; index++) {
    if (!Number.isNaN(biases[index])) values[index] -= factor * biases[index];
    else if (!Number.isNaN(values[index])) uncorrected++;
  }
  if (uncorrected > 0)
    origin.warn(`${bias.name} is missing at ${uncorrected} of the pixels, which stay uncorrected.`);
}

/** Returns each pixel's delay in the unit of the file's times. */
export function delaysOf(delay: DataVariable, time: ObservationFile["time"], origin: Origin): Float64Array {
  const factor = unitLength(unitsOf(delay) ?? "s") / (timeScaleOf(time ?? {})?.unit ?? Number.NaN);
  if (!Number.isNaN(factor)) return unpack(delay).map((value) => factor * value);
  throw new InputError(
    `${origin.name} has an ${delay.name} that cannot be added to its time. Give it the unit "seconds", and the time one such as "seconds since 1981-01-01".`,
  );
}
