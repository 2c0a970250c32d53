/** Races between Gyre and other people's tools. */
import type { Backend } from "../../src/backend/backend.ts";
import { chooseAdapter } from "../../src/backend/webgpu/adapters.node.ts";
import { gramSample, productSample } from "../../src/benchmark/cases.ts";
import { RunError } from "../../src/support/errors.ts";
import { gyre, integration, KINDS, nameOf, PER_STAGE } from "../contenders.ts";
import { type Contender, race } from "../race.ts";
import { PROGRAMS } from "./installed.ts";
import { jaxOcean, jaxProduct, loadJax } from "./jax-js.ts";
import type { Peer } from "./peer.ts";
import { GRID, oceanProblem } from "./problem.ts";
import { type PeerProgram, startPeer } from "./program.ts";

export const PEER_NAMES: readonly string[] = [...Object.keys(PROGRAMS), "jax-js"];

const COLUMNS = 64;

type JaxJs = Awaited<ReturnType<typeof loadJax>>;

/** `devices` begins with the cpu back end. `adapter` chooses the WebGPU adapter for jax-js. */
export async function racePeers(
  devices: readonly Backend[],
  names: readonly string[],
  adapter?: string,
): Promise<void> {
  const programs: PeerProgram[] = [];
  for (const [name, search] of Object.entries(PROGRAMS)) {
    if (!names.includes(name)) continue;
    const found = search(process.env);
    if ("missing" in found) console.log(found.missing);
    else programs.push(found);
  }
  let jaxJs: JaxJs | undefined;
  if (names.includes("jax-js")) {
    if (devices.some(({ backend }) => backend === "webgpu"))
      jaxJs = await loadJax(await chooseAdapter(adapter));
    else console.log("jax-js is left out, because it needs a WebGPU adapter here.");
  }
  if (programs.length > 0 || jaxJs) await raceOceans(devices, programs, jaxJs);
  if (jaxJs) await raceProducts(devices, jaxJs);
}

async function raceOceans(
  devices: readonly Backend[],
  programs: readonly PeerProgram[],
  jaxJs?: JaxJs,
): Promise<void> {
  const problem = await oceanProblem(devices[0], COLUMNS);
  for (const kind of KINDS) {
    const peers: Contender[] = [];
    for (const program of programs.filter(({ kinds }) => kinds.includes(kind)))
      peers.push(await startPeer(program, kind, problem));
    if (jaxJs && kind === "forecast") {
      const { state } = problem.inputs;
      const length = Math.hypot(...problem.answers.forecast.subarray(0, state.length));
      peers.push(checked("jax-js, WebGPU", await jaxOcean(jaxJs, state, COLUMNS), length, problem.units));
    }
    if (peers.length === 0) continue;
    const own: Contender[] = [];
    for (const device of devices)
      own.push({ ...(await integration(nameOf(device), device, kind, GRID, COLUMNS)), isYardstick: true });
    await race(`Ocean ${kind}, ${COLUMNS} columns`, PER_STAGE, [...own, ...peers]);
  }
}

async function raceProducts(devices: readonly Backend[], jaxJs: JaxJs): Promise<void> {
  for (const [title, rows, columns, isGram] of [
    ["512 x 512 product", 512, 512, false],
    ["33,000 x 112 Gram product", 33_000, 112, true],
  ] as const) {
    for (const device of devices) {
      const peer = device.backend === "cpu" ? "wasm" : "webgpu";
      await race(title, "ms", [
        await gyre(nameOf(device), device, 1e-3, (scheduler) =>
          (isGram ? gramSample : productSample)(scheduler, rows, columns),
        ),
        checked(`jax-js, ${peer}`, await jaxProduct(jaxJs, peer, rows, columns, isGram), rows, 1e-3),
      ]);
    }
  }
}

function checked(name: string, peer: Peer, expected: number, units: number): Contender {
  if (!(Math.abs(peer.length / expected - 1) < 1e-4))
    throw new RunError(`${name} gives a result of length ${peer.length}, and Gyre's is ${expected}.`);
  return { name, ...peer, units };
}
