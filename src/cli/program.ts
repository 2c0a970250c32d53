/** Reads the command line, runs its command, and turns a failure into a message and an exit code. */

import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { addAnalyse } from "./commands/analyse.ts";
import { addBench } from "./commands/bench.ts";
import { addDoctor } from "./commands/doctor.ts";
import { addForecast } from "./commands/forecast.ts";
import { addInitialize } from "./commands/initialize.ts";
import { addModes } from "./commands/modes.ts";
import { addPresets } from "./commands/presets.ts";
import { addReport } from "./commands/report.ts";
import { addRun } from "./commands/run.ts";
import { addSchemes } from "./commands/schemes.ts";
import { addSensitivity } from "./commands/sensitivity.ts";
import { addServe } from "./commands/serve.ts";
import { addSweep } from "./commands/sweep.ts";
import { addVectors } from "./commands/vectors.ts";
import { addVerify } from "./commands/verify.ts";
import { addWorker } from "./commands/worker.ts";
import { Interrupted } from "./interrupts.ts";
import { withFlags } from "./spelling.ts";

const EXIT = { failed: 1, badInput: 2 } as const;

const { version, description } = createRequire(import.meta.url)("gyre-da/package.json") as Record<
  string,
  string
>;
const program = new Command("gyre").description(description).version(version).exitOverride();
for (const add of [
  addRun,
  addAnalyse,
  addForecast,
  addInitialize,
  addModes,
  addVectors,
  addSensitivity,
  addVerify,
  addSweep,
  addWorker,
  addReport,
  addServe,
  addPresets,
  addDoctor,
  addBench,
  addSchemes,
])
  add(program);

// A broken pipe is not a failure: it means that a reader such as `head` has seen enough.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") process.exitCode = EXIT.failed;
  });
}

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function report(error: unknown): number {
  if (error instanceof Interrupted) {
    const message = withFlags(`${error.message} ${error.advice()}`.trim());
    process.stderr.write(`${message}\n`);
    if (process.argv.includes("--json")) process.stdout.write(`${JSON.stringify({ error: message })}\n`);
    return error.exitCode;
  }
  const isCommander = error instanceof CommanderError;
  if (isCommander && error.exitCode === 0) return 0;
  const isExpected = isCommander || error instanceof InputError || error instanceof RunError;
  const message = isExpected
    ? withFlags(messageOf(error).replace(/^error: /, ""))
    : `${messageOf(error)} (Gyre did not expect this. Set GYRE_DEBUG=1 for details to report.)`;
  // Commander has printed its own message.
  if (!isCommander) process.stderr.write(`error: ${message}\n`);
  if (process.env.GYRE_DEBUG && error instanceof Error) process.stderr.write(`${error.stack}\n`);
  if (process.argv.includes("--json")) process.stdout.write(`${JSON.stringify({ error: message })}\n`);
  return isCommander || error instanceof InputError ? EXIT.badInput : EXIT.failed;
}
