/** The jobs that use the transport schemes: finding a release, and following a dam break within bounds. */
import { expect, test } from "vitest";
import { assimilate, defineModel, periodic, presets, runExperiment, startRun } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { figures } from "../support/numbers.ts";
import { LONG, SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();
const SEEDS = [1, 2, 3];

testFor([
  ...tagged(
    SLOW_ON_WEBGPU,
    SEEDS.map((seed) => ["tracer-release-ensemble", seed]),
  ),
  ...tagged(
    LONG,
    SEEDS.map((seed) => ["tracer-release", seed]),
  ),
])(
  "%s, with seed %i, finds the release within two cells and a fifth of its strength",
  async ([preset, seed], { annotate }) => {
    const { parameters } = await runExperiment(holder.device, { ...presets[preset].experiment, seed });
    const [x, y, strength] = ["releaseX", "releaseY", "releaseStrength"].map(
      (name) => parameters[name].value,
    );
    await annotate(figures({ cells: Math.hypot(x - 33, y - 16), share: strength / 1000 - 1 }));
    expect(Math.hypot(x - 33, y - 16)).toBeLessThan(2);
    expect(Math.abs(strength / 1000 - 1)).toBeLessThan(0.2);
  },
);

test(
  "the dam break's ensemble follows the gauges, and no member's depth falls below its bound",
  SLOW_ON_WEBGPU,
  async ({ annotate }) => {
    for (const seed of SEEDS) {
      const run = await startRun(holder.device, { ...presets["dam-break"].experiment, seed });
      let least = Number.POSITIVE_INFINITY;
      for await (const _ of run)
        least = Math.min(least, ...(await run.read("members")).filter((_, index) => index % 202 < 101));
      const { rmse } = await run.result();
      await run.dispose();
      await annotate(figures({ least, ...rmse }));
      expect(least).toBeGreaterThan(0.2 - 1e-5);
      expect(rmse.analysis).toBeLessThan(rmse.openLoop / 4);
    }
  },
);

test.each([[{ name: "etkf", members: 12 }], [{ name: "3dvar", backgroundStd: 3, background: "white" }]])(
  "bounds hold the estimate of %o, whatever the observations say",
  async (method) => {
    const definition = { grid: periodic(3), state: ["a", "b"], map: (fields) => fields };
    const table = ["a", "b"].flatMap((variable) =>
      [-5, 0.5, 5].map((value, x) => ({ cycle: 1, variable, x, value, std: 0.1 })),
    );
    const estimateOf = async (bounds) => {
      const settings = {
        model: defineModel({ ...definition, bounds }),
        initial: [0.5, 0.5, 0.5, 0, 0, 0],
        initialError: 3,
        observations: { table },
        method,
      };
      return [...(await assimilate(holder.device, settings)).estimate];
    };
    expect(await estimateOf({ a: [0, 1] })).toEqual(
      [0, 0.5, 1, -5, 0.5, 5].map((own) => expect.closeTo(own, 0.3)),
    );
    expect((await estimateOf(undefined))[0]).toBeLessThan(-4);
    expect(() => defineModel({ ...definition, bounds: { a: [1, 0] } })).toThrow(
      /model.bounds must be \[least, most\]/,
    );
  },
);
