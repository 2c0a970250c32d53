/** @module-tag validation */
import { expect, test } from "vitest";
import { computeVectors, createModel, presets } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { fixture } from "../support/numbers.ts";

const holder = useDevice();

test("the large ocean's singular values are those of a float64 run", async ({ annotate }) => {
  const model = createModel(presets["ahanin2008-qg"].experiment.model);
  const { values } = await computeVectors(holder.device, model, fixture("ahanin2008-qg.start"), {
    kind: "singular",
    rank: 5,
  });
  await annotate(values.map((value) => value.toFixed(4)).join(", "));
  for (const [index, expected] of [3.473, 3.256, 2.906, 2.878, 2.743].entries()) {
    expect(Math.abs(values[index] / expected - 1)).toBeLessThan(5e-3);
  }
});
