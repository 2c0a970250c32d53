/** What it takes to give a run's folder more cycles than it was started with. */
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { parse } from "yaml";
import type { ResolvedExperiment } from "../config/config.ts";
import type { Mapping } from "../support/settings.ts";
import { textOfObservations } from "./run-identity.ts";

/**
 * The checkpoint of the cycle before the last. It is written only if that last cycle would have gone otherwise in
 * a longer run, so that an extension can do it again.
 */
export const BEFORE_LAST = "before-last-cycle.gyre";

export function needsBeforeLast(experiment: ResolvedExperiment): boolean {
  const { cycles, method } = experiment;
  // The last cycle counts the rows of later ones as outside the run.
  const dropsLaterRows = experiment.kind === "real" && experiment.record.batchAt(cycles).outside > 0;
  return dropsLaterRows || (method.actsOnLastCycle?.(cycles) ?? false);
}

/** The scores so far were averaged after the stored burn-in, so a config that states none keeps that one. */
export async function withStoredBurnIn(config: Mapping, folder: string): Promise<Mapping> {
  if (config.burnIn !== undefined) return config;
  const stored = await readFile(join(folder, "config.yaml"), "utf8")
    .then(parse)
    .catch(() => undefined);
  return Number(config.cycles) >= stored?.cycles && Number.isInteger(stored.burnIn)
    ? { ...config, burnIn: stored.burnIn }
    : config;
}

/** Hashes a real run's observations up to a cycle. A table may gain later rows as long as this stays the same. */
export function digestOfObservations(experiment: ResolvedExperiment, lastCycle: number): string | undefined {
  if (experiment.kind !== "real") return undefined;
  const hash = createHash("sha256");
  for (let cycle = 0; cycle <= lastCycle; cycle++) hash.update(textOfObservations(experiment.record, cycle));
  return hash.digest("hex");
}
