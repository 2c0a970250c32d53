/** Races between sizes and parts of Gyre's methods. */
import type { Backend } from "../src/backend/backend.ts";
import { formatBytes } from "../src/support/words.ts";
import { letkfSample } from "./letkf.ts";
import { type Contender, race } from "./race.ts";
import { rrkfSample } from "./rrkf.ts";
import { windowSamples } from "./variational.ts";

/** Times whole local analyses as the nodes and the observations grow. */
export async function raceLetkf(devices: readonly Backend[]): Promise<void> {
  for (const [backend, title, sizes] of [
    [
      "cpu",
      "nodes and observations together",
      [
        [250, 6250, 12],
        [500, 25_000, 12],
        [1000, 100_000, 12],
      ],
    ],
    [
      "cpu",
      "nodes, with 100,000 observations and the same number in reach",
      [
        [250, 100_000, 3],
        [500, 100_000, 6],
        [1000, 100_000, 12],
      ],
    ],
    [
      "cpu",
      "observations, with a million nodes",
      [
        [1000, 25_000, 12],
        [1000, 50_000, 12],
        [1000, 100_000, 12],
      ],
    ],
    [
      "webgpu",
      "nodes and observations together",
      [
        [250, 6250, 12],
        [1000, 100_000, 12],
      ],
    ],
  ] as const) {
    const device = devices.find((own) => own.backend === backend);
    if (!device) continue;
    const contenders = sizes.map(([side, observations, radius]) => ({
      name: `${side} x ${side}, ${observations} observations, radius ${radius}`,
      sample: letkfSample(device, side, observations, radius),
      units: 1,
      close: () => undefined,
    }));
    await race(
      `LETKF of 20 members on ${device.backend}: ${title}`,
      "seconds",
      contenders,
      device.backend === "cpu" ? 3 : 1,
    );
  }
}

/** Compares an inner iteration of 4D-Var with the integrations that it cannot do without. */
export async function raceInnerIteration(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    for (const background of ["climatology", "gaussian"]) {
      for (const window of device.backend === "cpu" ? [1, 4] : [1]) {
        const { integrations, iteration, close } = await windowSamples(device, { background, window });
        const contenders = [
          {
            name: "tangent and adjoint integrations",
            sample: integrations,
            units: 1e-3,
            close: () => undefined,
          },
          { name: "an inner iteration", sample: iteration, units: 1e-3, close },
        ];
        await race(
          `4D-Var on qg-small, ${device.backend}, ${background}, window ${window}`,
          "ms",
          contenders,
          device.backend === "cpu" ? 9 : 3,
        );
      }
    }
  }
}

/** Compares a short window of 4D-Var with a long one in the same memory. */
export async function raceWindows(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    const contenders: Contender[] = [];
    for (const window of [4, 40]) {
      const { iteration, windowBytes, allBytes, close } = await windowSamples(device, {
        window,
        iterations: 2,
        trajectoryMemory: "40MB",
      });
      const note = `the window holds ${formatBytes(windowBytes)}, and the whole job ${formatBytes(allBytes)}`;
      contenders.push({ name: `${window} cycles`, sample: iteration, units: 1e-3 * window, note, close });
    }
    await race(
      `4D-Var on qg-small in 40 MB, ${device.backend}`,
      "ms an iteration and cycle",
      contenders,
      device.backend === "cpu" ? 3 : 1,
    );
  }
}

/** Times a cycle of the rank-reduced filter as the state grows. */
export async function raceRrkf(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    const contenders: Contender[] = [];
    for (const size of [100_000, 300_000, 1_000_000])
      contenders.push({ name: `${size} cells`, units: size / 1e9, ...(await rrkfSample(device, size)) });
    await race(`rrkf of rank 5 with model error on ${device.backend}`, "ns a cell and cycle", contenders);
  }
}
