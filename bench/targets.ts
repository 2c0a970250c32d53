/**
 * Gyre against its peers and against itself: the figures of docs/performance.md.
 * Usage: npm run bench [-- SECTION...], with the sections below or the names of single peers.
 * docs/scaling.md lists the environment variables that choose the adapter, the Python and the compiler.
 */

import type { Backend } from "../src/backend/backend.ts";
import { openBackend } from "../src/backend/open.node.ts";
import { describeDevice } from "../src/cli/shell.ts";
import { InputError, RunError } from "../src/support/errors.ts";
import { choose } from "../src/support/settings.ts";
import { raceInitializations, raceSpectralTransform } from "./atmosphere.ts";
import { measureCrosswell, measureFootprints, measureOcean } from "./cold-starts.ts";
import { raceIterativeSmoother } from "./ienks.ts";
import { raceIntegrations, raceSizes } from "./integration-races.ts";
import { raceLevelsAndCoasts } from "./language.ts";
import { measureLargeAnalyses } from "./large-analysis.ts";
import { measureLiveMemory, measureLiveRuns } from "./live.ts";
import { raceInnerIteration, raceLetkf, raceRrkf, raceWindows } from "./method-races.ts";
import { PEER_NAMES, racePeers } from "./peers/races.ts";
import { measureScattered } from "./scattered.ts";
import { measureService, measureSweep } from "./service.ts";
import { raceTransport } from "./transport.ts";

const ADAPTER = process.env.GYRE_BENCH_ADAPTER;

const SECTIONS: Readonly<Record<string, (devices: readonly Backend[]) => Promise<void>>> = {
  peers: (devices) => racePeers(devices, PEER_NAMES, ADAPTER),
  integrations: raceIntegrations,
  scaling: raceSizes,
  language: raceLevelsAndCoasts,
  initialization: raceInitializations,
  harmonics: raceSpectralTransform,
  transport: raceTransport,
  letkf: raceLetkf,
  analysis: measureLargeAnalyses,
  ocean: measureOcean,
  variational: raceInnerIteration,
  window: raceWindows,
  ienks: raceIterativeSmoother,
  rrkf: raceRrkf,
  crosswell: measureCrosswell,
  scattered: (devices) => measureScattered(devices, ADAPTER),
  service: () => measureService(),
  live: measureLiveRuns,
  "live-memory": measureLiveMemory,
  sweep: () => measureSweep(),
  footprint: measureFootprints,
};

async function openDevices(): Promise<Backend[]> {
  const cpu = await openBackend({ backend: "cpu" });
  try {
    return [cpu, await openBackend({ backend: "webgpu", adapter: ADAPTER })];
  } catch (error) {
    if (ADAPTER !== undefined || !(error instanceof RunError)) throw error;
    console.log(`WebGPU is left out. ${error.message}`);
    return [cpu];
  }
}

async function main(names: readonly string[]): Promise<void> {
  // The peers that are named share one race, and so one section.
  const peers = PEER_NAMES.filter((name) => names.includes(name));
  const someOfThePeers = (devices: readonly Backend[]): Promise<void> => racePeers(devices, peers, ADAPTER);
  const known = { ...SECTIONS, ...Object.fromEntries(PEER_NAMES.map((name) => [name, someOfThePeers])) };
  const wanted = new Set(names.map((name) => choose(known, name, "section")));
  const devices = await openDevices();
  console.log(devices.map(describeDevice).join("\n"));
  for (const section of wanted.size > 0 ? wanted : Object.values(SECTIONS)) await section(devices);
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof InputError || error instanceof RunError)) throw error;
  console.error(`error: ${error.message}`);
  process.exit(error instanceof InputError ? 2 : 1);
}
// jax-js keeps its workers running.
process.exit(0);
