/**
 * Gyre against its peers and against itself: the figures of docs/performance.md.
 * Usage: npm run bench [-- SECTION...], with the sections below.
 * GYRE_BENCH_ADAPTER chooses the WebGPU adapter.
 */

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Backend } from "../src/backend/backend.ts";
import { openBackend } from "../src/backend/open.node.ts";
import { chooseAdapter } from "../src/backend/webgpu/adapters.node.ts";
import {
  BENCHMARK_MODELS,
  gramSample,
  integrationSample,
  productSample,
  type Sample,
  STAGES_PER_STEP,
} from "../src/benchmark/cases.ts";
import { meanOver, quantile } from "../src/benchmark/measure.ts";
import { describeDevice } from "../src/cli/shell.ts";
import { formatTable } from "../src/cli/text.ts";
import { forecast, parseNpy } from "../src/index.ts";
import { Scheduler } from "../src/scheduler/scheduler.ts";
import { choose } from "../src/support/settings.ts";
import { formatBytes, formatNumber } from "../src/support/words.ts";
import { footprintOf, millionUnknowns } from "./footprint.ts";
import { jaxOcean, jaxProduct, loadJax } from "./jax.ts";
import { letkfSample } from "./letkf.ts";
import { numpyOcean } from "./numpy.ts";
import type { Peer } from "./peer.ts";
import { rrkfSample } from "./rrkf.ts";
import { measureService, measureSweep } from "./service.ts";
import { windowSamples } from "./variational.ts";

interface Contender {
  readonly name: string;
  readonly sample: Sample;
  /** The number by which the contender's seconds are divided before they are compared. */
  readonly units: number;
  readonly note?: string;
  close(): void;
}

const ROUNDS = 5;
const START_FILE = fileURLToPath(new URL("../test/fixtures/sakov2008-qg.start.npy", import.meta.url));

const adapter = process.env.GYRE_BENCH_ADAPTER;
const [cpu, webgpu] = [
  await openBackend({ backend: "cpu" }),
  await openBackend({ backend: "webgpu", adapter }),
];

/**
 * Times the contenders in turns, so that a machine that slows down affects them all alike. Prints each time,
 * and its ratio to the first contender's.
 */
async function race(
  title: string,
  unit: string,
  contenders: readonly Contender[],
  rounds = ROUNDS,
): Promise<void> {
  const times = contenders.map((): number[] => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, { sample, units }] of contenders.entries()) {
      const seconds = await meanOver(sample, round === 0 ? 0.5 : 0.2);
      if (round > 0) times[index].push(seconds / units);
    }
  }
  const rows = contenders.map(({ name, note = "" }, index) => {
    const ratios = times[index].map((time, round) => time / times[0][round]);
    const [least, median, most] = [0, 0.5, 1].map((share) => formatNumber(quantile(ratios, share)));
    return [
      name,
      formatNumber(quantile(times[index], 0.5)),
      index === 0 ? "1" : `${median} (${least} to ${most})`,
      note,
    ];
  });
  console.log(`\n${formatTable([[title, unit, "over the first", ""], ...rows])}`);
  for (const contender of contenders) contender.close();
}

async function gyre(
  name: string,
  device: Backend,
  units: number,
  prepare: (scheduler: Scheduler) => Promise<Sample>,
): Promise<Contender> {
  const scheduler = new Scheduler(device);
  const sample = await prepare(scheduler);
  // The peers are timed from the host, so Gyre is too, even if the device has its own clock.
  const timed: Sample = async () => {
    const began = performance.now();
    await sample();
    return (performance.now() - began) / 1000;
  };
  return { name, sample: timed, units, close: () => scheduler.dispose() };
}

async function integration(
  name: string,
  device: Backend,
  kind: Parameters<typeof integrationSample>[2],
  grid: number,
  columns: number,
): Promise<Contender> {
  const model = BENCHMARK_MODELS.ocean(grid);
  const held = device.counters().liveBytes;
  const units = (model.size * columns * model.stepsPerCycle * STAGES_PER_STEP) / 1e9;
  const contender = await gyre(name, device, units, (scheduler) =>
    integrationSample(scheduler, model, kind, columns),
  );
  const bytes = (device.counters().liveBytes - held) / (model.size * columns);
  return { ...contender, note: `${formatNumber(bytes)} bytes a node and member` };
}

function checked(name: string, peer: Peer, expected: number, units: number): Contender {
  if (!(Math.abs(peer.length / expected - 1) < 1e-4))
    throw new Error(`${name} gives ${peer.length}, not ${expected}.`);
  return { name, ...peer, units };
}

const PER_STAGE = "ns a node, member and stage";

const SECTIONS: Record<string, () => Promise<void>> = {
  async peers() {
    const jax = await loadJax(await chooseAdapter(adapter));
    const start = parseNpy(readFileSync(START_FILE)).values;
    const length = Math.hypot(...(await forecast(cpu, BENCHMARK_MODELS.ocean(129), start, 1)));
    const first = await integration("Gyre, cpu", cpu, "forecast", 129, 64);
    await race("Ocean forecast, 64 members", PER_STAGE, [
      first,
      checked("NumPy and SciPy", await numpyOcean(START_FILE, 64), length, first.units),
      await integration("Gyre, WebGPU", webgpu, "forecast", 129, 64),
      checked("jax-js, WebGPU", await jaxOcean(jax, start, 64), length, first.units),
    ]);
    for (const [title, rows, columns, isGram] of [
      ["512 x 512 product", 512, 512, false],
      ["33,000 x 112 Gram product", 33_000, 112, true],
    ] as const) {
      for (const [device, peer] of [
        [cpu, "wasm"],
        [webgpu, "webgpu"],
      ] as const) {
        await race(title, "ms", [
          await gyre(`Gyre, ${device.backend}`, device, 1e-3, (scheduler) =>
            (isGram ? gramSample : productSample)(scheduler, rows, columns),
          ),
          checked(`jax-js, ${peer}`, await jaxProduct(jax, peer, rows, columns, isGram), rows, 1e-3),
        ]);
      }
    }
  },

  async integrations() {
    for (const device of [cpu, webgpu]) {
      const contenders: Contender[] = [];
      for (const kind of ["forecast", "tangent", "adjoint"] as const)
        contenders.push(await integration(kind, device, kind, 129, 64));
      await race(`Integrations of 64 on ${device.backend}`, PER_STAGE, contenders);
    }
    const [one, two] = [await openBackend({ threads: 1 }), await openBackend({ threads: 2 })];
    await race("Forecast of 64 on cpu", PER_STAGE, [
      await integration("two threads", two, "forecast", 129, 64),
      await integration("one thread", one, "forecast", 129, 64),
    ]);
  },

  async scaling() {
    for (const device of [cpu, webgpu]) {
      for (const kind of ["forecast", "tangent"] as const) {
        await race(`Scaling of the ${kind} on ${device.backend}`, PER_STAGE, [
          await integration("129 x 129, 16 columns", device, kind, 129, 16),
          await integration("129 x 129, 160 columns", device, kind, 129, 160),
          await integration("513 x 513, 16 columns", device, kind, 513, 16),
        ]);
      }
    }
  },

  async letkf() {
    for (const [device, title, sizes] of [
      [
        cpu,
        "nodes and observations together",
        [
          [250, 6250, 12],
          [500, 25_000, 12],
          [1000, 100_000, 12],
        ],
      ],
      [
        cpu,
        "nodes, with 100,000 observations and the same number in reach",
        [
          [250, 100_000, 3],
          [500, 100_000, 6],
          [1000, 100_000, 12],
        ],
      ],
      [
        cpu,
        "observations, with a million nodes",
        [
          [1000, 25_000, 12],
          [1000, 50_000, 12],
          [1000, 100_000, 12],
        ],
      ],
      [
        webgpu,
        "nodes and observations together",
        [
          [250, 6250, 12],
          [1000, 100_000, 12],
        ],
      ],
    ] as const) {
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
        device === cpu ? 3 : 1,
      );
    }
  },

  async ocean() {
    const { seconds, bytes, scores } = footprintOf(() => ["run", "sakov2008-qg", "--backend", "cpu"]);
    console.log(
      `\nsakov2008-qg on cpu, from cold: ${seconds.toFixed(0)} s, ${formatBytes(bytes)}, ${scores}`,
    );
  },

  async variational() {
    for (const device of [cpu, webgpu]) {
      for (const background of ["climatology", "gaussian"]) {
        for (const window of device === cpu ? [1, 4] : [1]) {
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
            device === cpu ? 9 : 3,
          );
        }
      }
    }
  },

  async window() {
    for (const device of [cpu, webgpu]) {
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
        device === cpu ? 3 : 1,
      );
    }
  },

  async rrkf() {
    for (const device of [cpu, webgpu]) {
      const contenders: Contender[] = [];
      for (const size of [100_000, 300_000, 1_000_000])
        contenders.push({ name: `${size} cells`, units: size / 1e9, ...(await rrkfSample(device, size)) });
      await race(`rrkf of rank 5 with model error on ${device.backend}`, "ns a cell and cycle", contenders);
    }
  },

  async crosswell() {
    const rows = ["fkf", "hikf"].map((name) => {
      const command = ["run", "li2014-crosswell", "--set", `method.name=${name}`, "--backend", "cpu"];
      const { seconds, bytes, scores } = footprintOf(() => command);
      return [name, seconds.toFixed(1), formatBytes(bytes), scores];
    });
    console.log(
      `\n${formatTable([["li2014-crosswell on cpu, from cold", "seconds", "peak resident memory", ""], ...rows])}`,
    );
  },

  service: measureService,
  sweep: measureSweep,

  async footprint() {
    const rows = ["cpu", "webgpu"].flatMap((backend) =>
      [
        {
          name: `run qg-small on ${backend}`,
          ...footprintOf(() => ["run", "qg-small", "--backend", backend]),
        },
        { name: `1025 x 1025, 64 members on ${backend}`, ...millionUnknowns(backend) },
      ].map(({ name, seconds, bytes, scores }) => [name, seconds.toFixed(0), formatBytes(bytes), scores]),
    );
    console.log(`\n${formatTable([["From cold", "seconds", "peak resident memory", ""], ...rows])}`);
  },
};

const wanted = process.argv.slice(2).map((name) => choose(SECTIONS, name, "section"));
console.log([cpu, webgpu].map(describeDevice).join("\n"));
for (const section of wanted.length > 0 ? wanted : Object.values(SECTIONS)) await section();
// jax-js keeps its workers running.
process.exit(0);
