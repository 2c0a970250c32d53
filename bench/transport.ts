/** Times limited advection against NumPy's, the long steps against RK4, and the semi-Lagrangian adjoints. */
import type { Backend } from "../src/backend/backend.ts";
import { integrationSample } from "../src/benchmark/cases.ts";
import { createModel, forecast, type Model } from "../src/index.ts";
import { sum } from "../src/support/arrays.ts";
import { formatNumber } from "../src/support/words.ts";
import { initialState } from "../src/worlds/free-run.ts";
import { gyre, KINDS, type Kind, nameOf } from "./contenders.ts";
import { inPython } from "./peers/installed.ts";
import { startPeer } from "./peers/program.ts";
import { type Contender, race } from "./race.ts";

const SIDE = 128;

const timed = (
  name: string,
  device: Backend,
  model: Model,
  kind: Kind,
  columns: number,
): Promise<Contender> =>
  gyre(name, device, 1e-3, (scheduler) => integrationSample(scheduler, model, kind, columns));

export async function raceTransport(devices: readonly Backend[]): Promise<void> {
  await raceAdvection(devices);
  await raceLongSteps(devices[0]);
  for (const device of devices) await raceAdjoints(device);
}

const NUMPY = inPython(
  { name: "NumPy", kinds: ["forecast"] },
  "advection_numpy.py",
  "numpy",
  "pip install numpy",
);

async function raceAdvection(devices: readonly Backend[]): Promise<void> {
  const [columns, nodes] = [64, SIDE * SIDE];
  const wave = (node: number, east: number, north: number): number =>
    Math.sin((2 * Math.PI * (east * (node % SIDE) + north * Math.floor(node / SIDE))) / SIDE);
  const winds = Float32Array.from(
    { length: 2 * nodes },
    (_, node) => 0.3 * (node < nodes ? wave(node, 0, 1) : wave(node, 1, 0)),
  );
  const members = Float32Array.from({ length: columns * nodes }, (_, node) =>
    Math.max(0, wave(node, 3, 1 + Math.floor(node / nodes))),
  );
  const model = createModel({
    name: "tracer",
    nx: SIDE,
    ny: SIDE,
    edges: "periodic",
    winds: { u: winds.subarray(0, nodes), v: winds.subarray(nodes) },
    dt: 1,
  });
  const contenders: Contender[] = [];
  for (const device of devices)
    contenders.push(await timed(nameOf(device), device, model, "forecast", columns));
  const found = NUMPY(process.env);
  if ("missing" in found) console.log(found.missing);
  else {
    const answers = { forecast: await forecast(devices[0], model, members, 1) };
    contenders.push(
      await startPeer(found, "forecast", { columns, units: 1e-3, inputs: { members, winds }, answers }),
    );
  }
  await race(`Ten steps of Koren's advection, ${SIDE} x ${SIDE} and ${columns} members`, "ms", contenders, 3);
}

async function raceLongSteps(device: Backend): Promise<void> {
  const day = (scheme: "rk4" | "etd2rk" | "sl-etd2rk-centred", steps: number, smoothing?: number): Model =>
    createModel({
      name: "spectral-shallow-water",
      scheme,
      smoothing,
      dt: 86_400 / steps,
      stepsPerCycle: steps,
    });
  const heightOf = async (model: Model): Promise<Float64Array> =>
    Float64Array.from((await forecast(device, model, initialState(model), 1)).subarray(0, SIDE * SIDE));
  const reference = await heightOf(day("rk4", 360));
  const contenders: Contender[] = [];
  for (const [scheme, steps, smoothing] of [
    ["rk4", 97, undefined],
    ["etd2rk", 87, undefined],
    ["sl-etd2rk-centred", 32, 0],
    ["sl-etd2rk-centred", 32, undefined],
    ["sl-etd2rk-centred", 72, undefined],
  ] as const) {
    const model = day(scheme, steps, smoothing);
    const name = `${scheme}, ${Math.round(model.dt)} s${smoothing === 0 ? ", no smoothing" : ""}`;
    const error =
      Math.sqrt(sum((await heightOf(model)).map((own, node) => (own - reference[node]) ** 2))) / SIDE;
    const contender = await timed(name, device, model, "forecast", 1);
    contenders.push({ ...contender, note: `an error of ${formatNumber(error)} m` });
  }
  await race(`${nameOf(device)}: one day of the jet`, "ms", contenders, 3);
}

async function raceAdjoints(device: Backend): Promise<void> {
  const models = [
    createModel({
      name: "tracer",
      nx: SIDE,
      ny: SIDE,
      flow: "rotating",
      scheme: "semi-lagrangian",
      courant: 4,
      stepsPerCycle: 4,
    }),
    createModel({ name: "spectral-shallow-water", stepsPerCycle: 2 }),
  ];
  for (const model of models) {
    for (const columns of device.backend === "cpu" ? [1, 16] : [4]) {
      const contenders: Contender[] = [];
      for (const kind of KINDS) contenders.push(await timed(kind, device, model, kind, columns));
      await race(`${nameOf(device)}: semi-Lagrangian ${model.name}, ${columns} columns`, "ms", contenders, 3);
    }
  }
}
