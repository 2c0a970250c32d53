import { provenance } from "../../backend/backend.ts";
import { resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { requireOneState } from "../../dynamics/states.ts";
import { type Check, type Verification, verifyModel } from "../../jobs/verify.ts";
import type { JobFlags } from "../device-options.ts";
import { elapsedSeconds, printResult, warn } from "../shell.ts";
import { formatTable } from "../text.ts";
import { withDevice } from "../with-device.ts";

export async function verify(
  source: string,
  flags: JobFlags & { initial?: string; variable?: string[] },
): Promise<void> {
  const { experiment } = await loadExperiment(source, flags.set ?? [], warn);
  const { model, seed } = resolveModel(experiment);
  const state =
    flags.initial === undefined
      ? undefined
      : (await loadStates(model, "--initial", flags.initial, flags.variable)).values;
  if (state) requireOneState(model, state, `--initial ${flags.initial}`);
  await withDevice(flags, async (device, job, bar) => {
    const result = await verifyModel(device, model, { ...job, state, seed });
    bar.close();
    printResult(flags, { ...provenance(device), ...result, seconds: elapsedSeconds() }, () =>
      describe(result),
    );
    if (!result.passed) process.exitCode = 1;
  });
}

function describe({ passed, adjoint, taylor, batch }: Verification): string {
  const row = (name: string, check: Check): string[] => [
    name,
    check.error.toExponential(1),
    check.tolerance.toExponential(0),
    check.passed ? "ok" : "FAILED",
  ];
  return [
    formatTable([
      ["Taylor step", "remainder"],
      ...taylor.remainders.map(({ step, remainder }) => [
        step.toExponential(0),
        remainder?.toExponential(1) ?? "blew up",
      ]),
    ]),
    "",
    formatTable([
      ["check", "error", "limit", ""],
      row("Taylor test", taylor),
      row("adjoint identity", adjoint),
      row("batch against single", batch),
    ]),
    passed
      ? "All checks passed."
      : "A check failed. If errors grow so fast that one cycle is far from linear, lower model.stepsPerCycle.",
  ].join("\n");
}
