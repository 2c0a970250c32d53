import type { Command } from "commander";
import { runAnalysis } from "../../analysis/analysis.ts";
import { readInflationFile, requireEstimatedInflation } from "../../analysis/inflation-file.ts";
import { prepareAnalysis } from "../../analysis/preparation.ts";
import { needsStaticEnsemble } from "../../analysis/settings.ts";
import { checkStaticEnsembleGiven, readStates } from "../../analysis/states.ts";
import { provenance } from "../../backend/backend.ts";
import { requireValueCount } from "../../io/datasets.ts";
import { fileSeconds } from "../../io/stopwatch.ts";
import { checkDestinations, makeFolder, outputsOf, writeOutputs } from "../analysis/destinations.ts";
import { type AnalyseFlags, settingsOf, spellingFor } from "../analysis/flags.ts";
import {
  loadAll,
  loadInflation,
  loadObservations,
  openArrays,
  statePaths,
  withStaticEnsemble,
} from "../analysis/inputs.ts";
import { describeAnalysis, describeShare } from "../analysis/summary.ts";
import { LeftToOthers, planWork } from "../analysis/workplace.ts";
import { deviceOptionsOf } from "../device-options.ts";
import { elapsedSeconds, printResult, warn } from "../shell.ts";
import { withDevice } from "../with-device.ts";

export async function analyse(given: AnalyseFlags, command: Command): Promise<void> {
  const { out, background, inflationIn, inflationOut, feedback, report: page } = given;
  const spell = spellingFor(command);
  const settings = settingsOf(given, spell);
  deviceOptionsOf(given);
  if (inflationOut !== undefined) requireEstimatedInflation(settings, "inflationOut", spell);
  const flags = needsStaticEnsemble(settings) ? withStaticEnsemble(given) : given;
  checkStaticEnsembleGiven(settings, flags.staticEnsemble !== undefined, spell);
  const members = await openArrays(statePaths(flags, settings), background ? "--background" : "--ensemble");
  const samples = flags.staticEnsemble && (await openArrays(flags.staticEnsemble, "--static-ensemble"));
  const grids = await openArrays(flags.grid === undefined ? [] : [flags.grid], "--grid");
  const destinations = await checkDestinations(flags, members);
  const opened = [...members, ...(samples ?? []), ...grids];
  const work = await planWork(flags, settings, opened, destinations);
  const { folder } = work;
  let isDone = false;
  try {
    // A store is loaded whole, before anything is known of its variables.
    for (const { format, values, path } of folder ? [] : opened)
      if (format === "zarr") requireValueCount(values, path);
    const states = readStates(
      await loadAll(members, folder),
      samples && (await loadAll(samples, folder)),
      {
        variables: flags.variable,
        memberDimension: flags.memberDim,
        mask: flags.mask,
        periodic: flags.periodic,
        grid: (await loadAll(grids, folder))[0],
        single: background ? "always" : undefined,
        isOnDisk: folder !== undefined,
      },
      settings,
      warn,
    );
    const { ensemble, staticEnsemble = ensemble } = states;
    const inflationState =
      inflationIn === undefined
        ? undefined
        : await readInflationFile(await loadInflation(inflationIn), ensemble, settings, spell);
    const prepared = await prepareAnalysis(
      { ...states, inflationState },
      work.noting(await loadObservations(flags)),
      settings,
      spell,
      warn,
    );
    // Members that cannot share a file are refused before the work, and not after it.
    outputsOf(destinations, ensemble.rewritten(ensemble.stores), ensemble);
    await makeFolder(destinations);

    await withDevice(
      { ...flags, jobSize: ensemble.layout.size * staticEnsemble.members },
      async (device, job) => {
        const common = { ...provenance(device), method: settings.method, out };
        const options = {
          ...job,
          workplace: work.workplace(device, job),
          needsObservations: !flags.allowEmpty,
        };
        const finished = await runAnalysis(device, prepared, options).catch((error) => {
          if (error instanceof LeftToOthers) return error;
          throw error;
        });
        if (finished instanceof LeftToOthers) {
          printResult(flags, { ...common, ...finished, files: [], seconds: elapsedSeconds() }, () =>
            describeShare(finished, out),
          );
          return;
        }
        await writeOutputs(
          flags,
          destinations,
          outputsOf(destinations, finished.datasets, ensemble),
          finished,
          folder?.path,
        );
        isDone = true;
        const [{ report }, { tiles }, files] = [
          finished,
          work.counts,
          destinations.states.map(({ path }) => path),
        ];
        const times = { seconds: elapsedSeconds(), fileSeconds: fileSeconds() };
        printResult(
          flags,
          { ...common, ...report, files, inflationOut, feedback, report: page, tiles, ...times },
          () => describeAnalysis(report, flags, files, tiles),
        );
      },
    );
  } finally {
    await work.close(isDone);
  }
}
