/** Encodes a run's fields as CF NetCDF files that grow by one record at a time. */

import type { ResolvedExperiment } from "../config/config.ts";
import type { Cycling } from "../driver/cycling.ts";
import { cycleLength } from "../dynamics/model.ts";
import { fieldOf, gridDataset } from "../io/grid-datasets.ts";
import { writeClassic, writeRecord } from "../io/netcdf/classic-writer.ts";
import {
  attributesOf,
  type Dataset,
  type DataVariable,
  type Dimension,
  type PlainData,
} from "../io/netcdf/dataset.ts";
import type { Smoothed } from "../methods/core/filter.ts";
import { range } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";

export interface FieldSeries {
  readonly file: string;
  /** The bytes of the file before it has any records. */
  readonly header: Uint8Array;
  /** Returns the record to append after the cycle just finished, or undefined if none is due. */
  record(): Promise<Uint8Array | undefined>;
  /** Whether `bytes` are empty, or begin as the first record that is due after the run's cycle `cycle`. */
  followsOn(cycle: number, last: number, bytes: Uint8Array): boolean;
}

interface Source {
  readonly suffix: string;
  readonly description: string;
  read(): Promise<Values>;
}

/** A cycle's time: in the model's units, or if the observations had dates, in milliseconds since 1970. */
export function timeOf(experiment: ResolvedExperiment, cycle: number): { time: number; isDate: boolean } {
  const calendar = experiment.kind === "real" ? experiment.record.calendar : undefined;
  if (calendar) return { time: calendar.start + cycle * calendar.interval, isDate: true };
  return { time: modelTimeOf(experiment, cycle), isDate: false };
}

export function modelTimeOf({ model }: ResolvedExperiment, cycle: number): number {
  return Number((cycle * cycleLength(model)).toPrecision(14));
}

/**
 * Records the passes that the output needs, and returns a series for each file: fields.nc for the analysis,
 * its spread and any truth, and smoothed.nc for the estimates of a fixed-lag smoother.
 */
export function fieldSeriesOf(run: Cycling): FieldSeries[] {
  const { scheduler, filter, world } = run;
  const { truth } = world;
  const { smoother } = filter;
  const variances = filter.varianceField();
  const present: Source[] = [
    { suffix: "analysis", description: "analysis", read: () => scheduler.read(filter.mean) },
    {
      suffix: "spread",
      description: "standard deviation of the analysis",
      read: async () => (await variances()).map((variance) => Math.sqrt(Math.max(variance, 0))),
    },
    ...(truth ? [{ suffix: "truth", description: "truth", read: () => scheduler.read(truth) }] : []),
  ];
  if (smoother?.kind !== "fixed-lag") return [seriesOf(run, "fields.nc", present, 0)];
  const smoothed = {
    suffix: "smoothed",
    description: `estimate from ${smoother.lag} further cycles`,
    read: () => scheduler.read(smoother.means[run.cycle % smoother.lag]),
  };
  return [seriesOf(run, "fields.nc", present, 0), seriesOf(run, "smoothed.nc", [smoothed], smoother.lag)];
}

function seriesOf(run: Cycling, file: string, sources: readonly Source[], lag: number): FieldSeries {
  const { experiment, scheduler } = run;
  const { model, cycles, outputEvery, method } = experiment;
  const dimension = { name: "time", size: 0, unlimited: true };
  const quantities = sources.map((source) => ({ ...source, values: scheduler.values(0) }));
  const stampOf = (cycle: number): PlainData[] => [
    Float64Array.of(storedTime(experiment, cycle)),
    Int32Array.of(cycle),
  ];
  return {
    file,
    followsOn(cycle, last, bytes) {
      if (cycle >= last) return bytes.length === 0;
      const next = Math.min(outputEvery * Math.ceil(Math.max(0, cycle + 1 - lag) / outputEvery), last - lag);
      return writeRecord(stampOf(next)).every(
        (byte, index) => index >= bytes.length || byte === bytes[index],
      );
    },
    header: writeClassic(
      gridDataset(
        model,
        `${method.settings.name} on ${model.name}`,
        quantities,
        dimension,
        countersOf(experiment, dimension, []),
      ),
    ),
    async record() {
      const cycle = run.cycle - lag;
      if (cycle < 0 || (cycle % outputEvery > 0 && run.cycle < cycles)) return undefined;
      const slabs = stampOf(cycle);
      for (const { read } of sources) {
        const values = await read();
        slabs.push(...model.fields.map((_, field) => fieldOf(model, values, field) as PlainData));
      }
      return writeRecord(slabs);
    },
  };
}

/** Builds the dataset of a smoother that covers the whole run, at the same cycles as fields.nc. */
export function smoothedDataset(
  experiment: ResolvedExperiment,
  { mean, spread, samples }: Smoothed,
): Dataset {
  const { model, outputEvery, method } = experiment;
  const cycles = range(experiment.cycles + 1).filter(
    (cycle) => cycle % outputEvery === 0 || cycle === experiment.cycles,
  );
  const thinned = (series: Values): Values => {
    const values = series.slice(0, cycles.length * model.size);
    for (const [record, cycle] of cycles.entries())
      values.set(series.subarray(cycle * model.size, (cycle + 1) * model.size), record * model.size);
    return values;
  };
  const quantities = [
    { suffix: "smoothed", description: "estimate from all observations", values: thinned(mean) },
    { suffix: "spread", description: "standard deviation of the smoothed estimate", values: thinned(spread) },
    ...samples.map((path, index) => ({
      suffix: `sample${index}`,
      description: "path drawn from the posterior",
      values: thinned(path),
    })),
  ];
  const dimension = { name: "time", size: cycles.length };
  return gridDataset(
    model,
    `${method.settings.name} on ${model.name}`,
    quantities,
    dimension,
    countersOf(experiment, dimension, cycles),
  );
}

function storedTime(experiment: ResolvedExperiment, cycle: number): number {
  const { time, isDate } = timeOf(experiment, cycle);
  return isDate ? time / 1000 : time;
}

function countersOf(
  experiment: ResolvedExperiment,
  dimension: Dimension,
  cycles: readonly number[],
): DataVariable[] {
  const clock = timeOf(experiment, 0).isDate
    ? {
        standard_name: "time",
        units: "seconds since 1970-01-01 00:00:00",
        calendar: "proleptic_gregorian",
        axis: "T",
        // These two let a forecast from the file turn its dates back into the model's time.
        model_time_origin: storedTime(experiment, 0),
        model_time_scale:
          (timeOf(experiment, 1).time - timeOf(experiment, 0).time) / 1000 / cycleLength(experiment.model),
      }
    : { long_name: "time in the model's units", units: "1" };
  return [
    {
      name: "time",
      dimensions: [dimension],
      type: "f8",
      attributes: attributesOf(clock),
      read: () => Float64Array.from(cycles, (cycle) => storedTime(experiment, cycle)),
    },
    {
      name: "cycle",
      dimensions: [dimension],
      type: "i4",
      attributes: attributesOf({ long_name: "assimilation cycle", units: "1" }),
      read: () => Int32Array.from(cycles),
    },
  ];
}
