import { expect, test } from "vitest";
import { defineModel, periodic, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";

const holder = useDevice();

/** The field x settles at the constant that the field F carries, so only the start decides where. */
const carrying = (start) =>
  defineModel({
    grid: periodic(2),
    state: ["x", "F"],
    map: ({ F }) => ({ x: F, F }),
    spinUp: 2,
    decorrelation: 1,
    ...start,
  });
const initial = (value) => ({ initial: { F: () => value } });
const drawn = (value) => ({ randomState: () => ({ x: () => 0, F: () => value }) });

const twin = (model, truthModel, changes) =>
  runExperiment(holder.device, {
    model: carrying(model),
    truthModel: carrying(truthModel),
    cycles: 2,
    initialError: 1e-6,
    climatology: { snapshots: 2 },
    observations: { std: 100 },
    method: { name: "etkf", members: 3 },
    ...changes,
  });
const near = (value) => Array(4).fill(expect.closeTo(value, 3));

test.each([
  ["on its attractor", initial(6), initial(8), {}, 8],
  ["at its initial state", initial(6), initial(8), { truthStart: "initial" }, 8],
  ["at its own random state", drawn(6), drawn(8), {}, 8],
  ["on its attractor, beside a random model", drawn(6), initial(8), {}, 8],
  ["as the model does, if it states no start", initial(6), {}, { truthStart: "initial" }, 6],
])("a truth with its own model starts %s", async (_, model, truthModel, changes, value) => {
  expect([...(await twin(model, truthModel, changes)).truth]).toEqual(near(value));
});

test("a drawn truth starts from its own initial state, and the estimate from the model's", async () => {
  const { truth, estimate } = await twin(initial(6), initial(8), { truthStart: "drawn" });
  expect([[...truth], [...estimate]]).toEqual([near(8), near(6)]);
});
