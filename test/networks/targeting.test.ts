/** Where to observe, against dense algebra on linear models whose singular vectors are known. */
import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { coefficient, defineModel, periodic, startRun } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { randomValues } from "../support/numbers.ts";
import { jacobian } from "../support/reference.ts";

const holder = useDevice();
const SIZE = 14;
const [rates, shifts] = [1, 2].map((seed) => randomValues(SIZE, seed));
const modelOf = (map) =>
  defineModel({
    grid: periodic(SIZE),
    state: ["x"],
    map,
    randomState: (uniform) => ({ x: () => uniform() }),
  });

async function networksOf(model, observations, method = { name: "etkf", members: 4 }) {
  const run = await startRun(holder.device, {
    model,
    cycles: 2,
    climatology: { snapshots: 8 },
    observations: { std: 0.5, visibility: true, ...observations },
    method,
  });
  const cycles = [];
  for await (const { visibility } of run)
    cycles.push({ visibility, sites: run.observations().map(({ at }) => at[0]) });
  await run.dispose();
  return cycles;
}

/** With every direction, the error is white and as large as an observation's. */
function visibilityOf(step, sites) {
  const after = inverse(Matrix.diag(range(SIZE).map((site) => 1 + sites.includes(site))));
  return 1 - step.mmul(after).mmul(step.transpose()).trace() / step.norm() ** 2;
}

const greedy = (score, count) =>
  range(count).reduce((chosen) => {
    const open = range(SIZE).filter((site) => !chosen.includes(site));
    return [
      ...chosen,
      open.reduce((best, site) => (score([...chosen, site]) > score([...chosen, best]) ? site : best)),
    ];
  }, []);

test("a moving network is each cycle's greedy choice, has that score, and is the same for any method", async () => {
  const model = modelOf(({ x }, clock) => ({
    x: x(0)
      .mul(coefficient((i) => rates[i]))
      .add(
        x(1)
          .mul(coefficient((i) => shifts[i]))
          .mul(clock((time) => time)),
      ),
  }));
  const settings = { network: "targeted", sites: 4, moving: true, directions: SIZE };
  const cycles = await networksOf(model, settings);
  for (const [cycle, { sites, visibility }] of cycles.entries()) {
    const step = jacobian(
      (x) => x.map((own, i) => own * rates[i] + x[(i + 1) % SIZE] * shifts[i] * cycle),
      [...rates],
      1,
    );
    expect(sites).toEqual(greedy((own) => visibilityOf(step, own), 4));
    expect(visibility).toBeCloseTo(visibilityOf(step, sites), 5);
  }
  expect(cycles[0].sites).not.toEqual(cycles[2].sites);
  expect(await networksOf(model, settings, { name: "rrkf", rank: 3 })).toEqual(cycles);
});

// Two directions grow. The first lies on two nodes, and the second on one.
const local = modelOf(({ x }) => ({
  x: x(0)
    .mul(coefficient((i) => ({ 3: 4, 9: 3 })[i] ?? 0.1))
    .add(x(1).mul(coefficient((i) => (i === 3 ? 3.5 : 0)))),
}));

test("a fixed network sees each growing direction before it sees one twice", async () => {
  const cycles = await networksOf(local, { network: "targeted", sites: 2, directions: 2 });
  expect(cycles.map(({ sites }) => sites)).toEqual(range(3).map(() => [3, 9]));
  // Each coordinate has 7 times an observation's variance, and node 3 holds 16 / 28.25 of the first direction.
  const seen = [16 / 28.25, 1].map((share) => (7 * share) / (1 + 7 * share));
  expect(cycles[1].visibility).toBeCloseTo((28.25 * seen[0] + 9 * seen[1]) / 37.25, 3);
});

test("a network that misses them scores nothing, and a cycle that is not observed has no score", async () => {
  const cycles = await networksOf(local, { network: "listed", at: [[0], [6]], directions: 2, every: 2 });
  expect(cycles.map(({ visibility }) => visibility && Math.round(1e5 * visibility) + 0)).toEqual([
    0,
    null,
    0,
  ]);
});
