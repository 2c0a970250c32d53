/** `gyre vectors --states`: the singular spectrum at many states, in a file that a stopped job can resume. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { type Device, provenance } from "../../backend/backend.ts";
import { resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { clockSamplesOf, fingerprintOf, formulasOf } from "../../dynamics/fingerprint.ts";
import { usesClock } from "../../dynamics/linear.ts";
import type { Model } from "../../dynamics/model.ts";
import { countStates } from "../../dynamics/states.ts";
import { diskCache } from "../../io/disk-cache.node.ts";
import { checkOutput, readInput, writeAtomically } from "../../io/files.node.ts";
import { decodeText } from "../../io/text.ts";
import { freeRunStates, type States, singularSpectra } from "../../jobs/spectra.ts";
import { checkVectorsRequest } from "../../jobs/vectors.ts";
import { median, range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import {
  countGrowing,
  describeTrust,
  parseSpectra,
  SPECTRA_FORMAT,
  type SpectraFile,
} from "../../vectors/spectra-file.ts";
import { requireFormat, spareInputs } from "../outputs.ts";
import { elapsedSeconds, flagOf, printResult, warn } from "../shell.ts";
import { formatTable } from "../text.ts";
import { loadNorm, type VectorsFlags, withFlagNames } from "../vectors-flags.ts";
import { withDevice } from "../with-device.ts";

/** With this many values in all, the file stays below the size that a report reads. */
const MOST_VALUES = 4e6;
const MOST_STATES = 100_000;
const LARGEST_FILE = 1e8;
const STORED_DIGITS = 7;
const SAVE_MILLISECONDS = 5000;
const PRINTED_ROWS = 8;

export async function findSpectra(
  source: string,
  flags: VectorsFlags & { readonly states: number },
): Promise<void> {
  const { states: count, rank, iterations, tolerance, trajectoryMemory, out } = flags;
  checkFlags(flags);
  const { experiment, files } = await loadExperiment(source, flags.set ?? [], warn);
  const { model, seed } = resolveModel(experiment);
  const { norm, weights } = await loadNorm(model, flags);
  const given = { kind: "singular", rank, iterations, tolerance, trajectoryMemory, norm, seed } as const;
  const settings = withFlagNames(() => checkVectorsRequest(model, new Float32Array(model.size), given));
  if (count * rank > MOST_VALUES)
    throw new InputError(`--states times --rank may be at most ${MOST_VALUES}. Lower one of them.`);
  const { states, origin } = await statesOf(model, experiment.climatology, flags);
  let stored: SpectraFile | undefined;
  if (out !== undefined) {
    await spareInputs([out], [["--initial", flags.initial], ["--norm", weights], ...files]);
    requireFormat(out, ["json"]);
    if (flags.resume && existsSync(out))
      stored = parseSpectra(decodeText(await readInput(out, `--out ${out}`, LARGEST_FILE)), `--out ${out}`);
    await checkOutput(out, `--out ${out}`, Boolean(flags.force || flags.resume));
  }

  await withDevice({ ...flags, jobSize: model.size * rank }, async (device, job, bar) => {
    const identity = identityOf(model, device, [{ ...settings, trajectoryMemory: undefined }, origin]);
    if (stored && stored.identity !== identity)
      throw new InputError(
        `--out ${out} holds the spectra of another model, other settings or another device. Choose another file, or give --force in place of --resume.`,
      );
    const spectra = stored?.spectra ?? [];
    const skip = spectra.length;
    if (skip > 0) process.stderr.write(`${Math.min(skip, count)} of ${count} states are done already\n`);
    const file: SpectraFile = {
      format: SPECTRA_FORMAT,
      version: 1,
      model: model.name,
      unknowns: model.degreesOfFreedom,
      rank,
      identity,
      precision: device.precision,
      adapter: device.adapter.name,
      planned: Math.max(count, skip),
      spectra,
    };
    let savedAt = performance.now();
    const save = async (): Promise<void> => {
      if (out !== undefined && spectra.length > 0)
        await writeAtomically(out, Buffer.from(`${JSON.stringify(file)}\n`));
      savedAt = performance.now();
    };
    if (skip < count) {
      await singularSpectra(device, model, states, settings, {
        ...job,
        cache: diskCache(),
        skip,
        async onSpectrum(spectrum) {
          spectra.push({
            ...spectrum,
            values: spectrum.values.map((value) => Number(value.toPrecision(STORED_DIGITS))),
          });
          if (performance.now() - savedAt > SAVE_MILLISECONDS) await save();
        },
      }).finally(save);
    } else await save();
    bar.close();
    const growing = countGrowing(spectra);
    printResult(
      flags,
      {
        ...provenance(device),
        kind: "singular",
        rank,
        states: spectra.length,
        growing,
        spectra,
        out,
        seconds: elapsedSeconds(),
      },
      () => describe(file, out),
    );
  });
}

function checkFlags(flags: VectorsFlags & { readonly states: number }): void {
  const { states, kind, resume, force, out } = flags;
  if (kind !== "singular")
    throw new InputError("--states counts the singular values above 1, so it needs --kind singular.");
  if (!Number.isInteger(states) || states < 1 || states > MOST_STATES)
    throw new InputError(`--states must be a whole number from 1 to ${MOST_STATES}, not ${states}.`);
  const unfit = (["tangent", "amplitude", "start", "startTime", "timeUnit"] as const).find(
    (key) => key in flags,
  );
  if (unfit) throw new InputError(`${flagOf(unfit)} does not apply with --states. Leave it out.`);
  if (resume && (force || out === undefined))
    throw new InputError("--resume goes on with the file in --out. Give --out, and leave --force out.");
}

/** `origin` says where the states come from, whatever their number. */
async function statesOf(
  model: Model,
  climatology: unknown,
  { initial, variable, states: count }: VectorsFlags & { readonly states: number },
): Promise<{ states: States; origin: unknown }> {
  if (initial === undefined)
    return { states: freeRunStates(model, climatology, count), origin: freeRunStates(model, climatology, 2) };
  if (usesClock(model))
    throw new InputError(
      "The model depends on time, and --states cannot set its clock for each state of a file. Leave --initial out, to take the states from a free run.",
    );
  const { values } = await loadStates(model, "--initial", initial, variable);
  const held = countStates(model, values, `--initial ${initial}`);
  if (held < count)
    throw new InputError(
      `--initial ${initial} holds ${held} states, and --states asks for ${count}. Ask for fewer.`,
    );
  return {
    states: { values: values.subarray(0, count * model.size) },
    origin: createHash("sha256").update(values).digest("hex"),
  };
}

/** The device counts, because adapters round differently and so make different free runs. */
function identityOf(model: Model, { backend, precision, adapter }: Device, settings: unknown): string {
  const hash = createHash("sha256").update(
    JSON.stringify([backend, precision, adapter.name, adapter.kernels, settings]),
  );
  for (const part of fingerprintOf(model) ?? [...formulasOf(model), clockSamplesOf(model, 1000)])
    hash.update(part);
  return hash.digest("hex").slice(0, 32);
}

function describe({ spectra, rank }: SpectraFile, out: string | undefined): string {
  const counts = countGrowing(spectra);
  const indices = new Set(
    range(PRINTED_ROWS).map((row) => Math.round((row * (rank - 1)) / (PRINTED_ROWS - 1))),
  );
  const rows = Array.from(indices, (index) => {
    const own = Float64Array.from(spectra, ({ values }) => values[index]).sort();
    return [
      `${index + 1}`,
      ...[own[0], median(own), own[own.length - 1]].map((value) => formatNumber(value, 4)),
    ];
  });
  return [
    formatTable([["singular value", "least", "median", "largest"], ...rows]),
    `Over ${spectra.length} states, ${counts.least} to ${counts.most} directions grow, with a median of ${counts.median}.`,
    describeTrust(counts, spectra.length),
    ...(out ? [`Wrote ${out}; "gyre report ${out}" draws it.`] : []),
  ].join("\n");
}
