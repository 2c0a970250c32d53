/** The stored spectra of many states, and what they say about the count of growing directions. */
import { z } from "zod";
import { largest, median, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { StateSpectrum } from "./spectrum.ts";

export const SPECTRA_FORMAT = "gyre-spectra";

const SPECTRA = z
  .object({
    format: z.literal(SPECTRA_FORMAT),
    version: z.literal(1),
    model: z.string(),
    unknowns: z.number(),
    rank: z.number(),
    /** A hash of everything that decides the spectra but their number, by which a job knows what it may resume. */
    identity: z.string(),
    precision: z.string(),
    adapter: z.string(),
    /** The number of states that were asked for. A job that was stopped has fewer spectra. */
    planned: z.number(),
    spectra: z
      .array(
        z.object({
          values: z.array(z.number()),
          growing: z.number(),
          growingAtMost: z.number().nullable(),
          iterations: z.number(),
          error: z.number(),
          converged: z.boolean(),
        }),
      )
      .min(1),
  })
  .refine(({ rank, spectra }) => spectra.every(({ values }) => values.length === rank));

export type SpectraFile = z.output<typeof SPECTRA>;

export function parseSpectra(text: string, name: string): SpectraFile {
  try {
    return SPECTRA.parse(JSON.parse(text));
  } catch {
    throw new InputError(`${name} is not a file of spectra, or is damaged, or is from a later Gyre.`);
  }
}

export interface GrowingCounts {
  readonly least: number;
  readonly median: number;
  readonly mean: number;
  readonly most: number;
  /** The number of states at which the rank is too low to reach the values below 1. */
  readonly beyondRank: number;
  /** The number of other states at which the iteration had not converged. */
  readonly unconverged: number;
  /** The most by which a converged count could be too low, because of values that are all but 1. */
  readonly doubt: number;
}

export function countGrowing(spectra: readonly StateSpectrum[]): GrowingCounts {
  const counts = spectra.map(({ growing }) => growing);
  const isBeyond = ({ growing, growingAtMost, values, converged }: StateSpectrum): boolean =>
    growingAtMost === null && (converged || growing === values.length);
  const within = spectra.filter((spectrum) => !isBeyond(spectrum));
  const converged = within.filter((spectrum) => spectrum.converged);
  return {
    least: counts.reduce((least, count) => Math.min(least, count)),
    median: median(counts),
    mean: sum(counts) / counts.length,
    most: largest(counts),
    beyondRank: spectra.length - within.length,
    unconverged: within.length - converged.length,
    doubt: largest(converged.map(({ growing, growingAtMost }) => Number(growingAtMost) - growing)),
  };
}

/** Says in sentences how far the counts can be trusted. */
export function describeTrust({ beyondRank, unconverged, doubt }: GrowingCounts, states: number): string {
  const at = (count: number): string => `At ${count} of the ${states} states`;
  return [
    beyondRank > 0 &&
      `${at(beyondRank)} no value is clearly below 1, so the count is only a lower bound. Raise the rank.`,
    unconverged > 0 &&
      `${at(unconverged)} the count has not converged, and is only a lower bound. Allow more iterations.`,
    beyondRank + unconverged === 0 && "The count has converged at every state.",
    doubt > 0 && `Values that are too near 1 to tell could raise a count by up to ${doubt}.`,
  ]
    .filter(Boolean)
    .join(" ");
}
