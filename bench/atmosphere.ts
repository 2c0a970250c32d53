/** Times the initializations against the forecasts that they precede, and the spectral transform against NumPy's. */
import type { Backend } from "../src/backend/backend.ts";
import { integrationSample } from "../src/benchmark/cases.ts";
import { initializer, planInitialization } from "../src/dynamics/initialization/initializer.ts";
import {
  createModel,
  defineModel,
  forecast,
  type Model,
  type ModelSettings,
  sphericalHarmonics,
} from "../src/index.ts";
import { initialState } from "../src/worlds/free-run.ts";
import { gyre, nameOf } from "./contenders.ts";
import { inPython } from "./peers/installed.ts";
import { startPeer } from "./peers/program.ts";
import { type Contender, race } from "./race.ts";

const MEMBERS = 32;

const CASES = [
  [
    "global-shallow-water",
    ["linear", "difference", "machenhauer", "incremental", "variational", "implicit", "diabatic"],
  ],
  ["primitive-equations", ["implicit", "limited-area"]],
] as const;

export async function raceInitializations(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    for (const [name, filters] of CASES) {
      const model = createModel({ name } as ModelSettings);
      const spans = (model.dt * model.stepsPerCycle) / 7200;
      const contenders = [
        await gyre("two hours of the model", device, 1e-3 * spans, (scheduler) =>
          integrationSample(scheduler, model, "forecast", MEMBERS),
        ),
      ];
      for (const filter of filters) contenders.push(await initialization(device, model, filter));
      await race(`${nameOf(device)}: ${MEMBERS} members of ${name}`, "ms", contenders, 3);
    }
  }
}

function initialization(device: Backend, model: Model, filter: string): Promise<Contender> {
  return gyre(filter, device, 1e-3, async (scheduler) => {
    const start = scheduler.matrix("states", model.size, 1, () => initialState(model));
    const ensemble = scheduler.matrix("ensemble", model.size, MEMBERS);
    const { keep, apply } = initializer(scheduler, model, planInitialization(model, { filter }), ensemble);
    await scheduler.record("copy", (pass) => pass.assign(ensemble, [start], (value) => value)).run();
    return async () => {
      await keep();
      await apply(0);
      await scheduler.read(ensemble.slice(0, 1));
      return 0;
    };
  });
}

const NUMPY = inPython(
  { name: "NumPy with SciPy", kinds: ["forecast"] },
  "harmonics_numpy.py",
  "numpy, scipy",
  "pip install scipy",
);

export async function raceSpectralTransform(devices: readonly Backend[]): Promise<void> {
  const columns = 64;
  const { grid, sphere, analyse, synthesize } = sphericalHarmonics(85);
  const model = defineModel({ grid, sphere, state: ["q"], map: ({ q }) => ({ q: synthesize(analyse(q)) }) });
  const members = Float32Array.from({ length: model.size * columns }, (_, index) => Math.sin(index ** 1.3));
  const contenders: Contender[] = [];
  for (const device of devices)
    contenders.push(
      await gyre(nameOf(device), device, 1e-3, (scheduler) =>
        integrationSample(scheduler, model, "forecast", columns),
      ),
    );
  const found = NUMPY(process.env);
  if ("missing" in found) console.log(found.missing);
  else {
    const answers = { forecast: await forecast(devices[0], model, members, 1) };
    contenders.push(
      await startPeer(found, "forecast", { columns, units: 1e-3, inputs: { members }, answers }),
    );
  }
  await race(`T85 to the harmonics and back, ${columns} members`, "ms", contenders);
}
