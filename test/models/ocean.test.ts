import { expect, test } from "vitest";
import { createModel, forecast, presets } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { fixture, length, relativeError } from "../support/numbers.ts";
import { LONG, SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

testFor([
  ["qg-small", 1],
  ["qg-small", 3],
  ["sakov2008-qg", 1],
  ...tagged(SLOW_ON_WEBGPU, [
    ["qg-small", 64],
    ["ahanin2008-qg", 1],
    ["ahanin2008-qg", 3],
    ["sakov2008-qg", 3],
  ]),
  ...tagged(LONG, [
    ["ahanin2008-qg", 64],
    ["sakov2008-qg", 64],
  ]),
])("%s with %i members follows the float64 model for two cycles", async ([name, members], { annotate }) => {
  const model = createModel(presets[name].experiment.model);
  const [ny, nx] = model.shape;
  const start = fixture(`${name}.start`);
  const mirrored = start.map((_, node) => -0.5 * start[(ny - 1 - Math.floor(node / nx)) * nx + (node % nx)]);
  const starts = [start, mirrored, start.map((value) => 0.75 * value)];
  const states = new Float32Array(members * model.size);
  for (const member of range(members)) states.set(starts[member % 3], member * model.size);

  const result = await forecast(holder.device, model, states, 2);
  const expected = fixture(`${name}.after-2-cycles`);
  const stateIn = (values, index) => values.subarray(index * model.size, (index + 1) * model.size);
  const worst = Math.max(
    ...range(members).map((member) => relativeError(stateIn(result, member), stateIn(expected, member % 3))),
  );
  await annotate(`largest relative error ${worst.toExponential(1)}`);
  // The fixtures are rounded to float32, and that is all the error left in f64.
  expect(worst).toBeLessThan(IS_DOUBLE ? 5e-8 : 5e-6);
});

test(
  "Sakov and Oke's ocean reaches, from rest, the stream function of their Fortran at t = 500",
  SLOW_ON_WEBGPU,
  async ({ annotate }) => {
    const model = createModel(presets["sakov2008-qg"].experiment.model);
    const psi = await forecast(holder.device, model, new Float32Array(model.size), 100);
    const rootMeanSquare = length(psi) / Math.sqrt(model.size);
    await annotate(`RMS ${rootMeanSquare.toFixed(6)}`);
    expect(rootMeanSquare).toBeCloseTo(1.193297, 4);
    expect(Math.max(...psi)).toBeCloseTo(2.53288, 3);
  },
);

test("values on the walls are ignored, with a warning", async () => {
  const model = createModel(presets["qg-small"].experiment.model);
  const clean = fixture("qg-small.start");
  const warnings = [];
  const result = await forecast(holder.device, model, clean.with(3, 500), 1, {
    onWarning: (text) => warnings.push(text),
  });
  expect(result).toEqual(await forecast(holder.device, model, clean, 1));
  expect(warnings).toEqual([expect.stringMatching(/walls are not 0/)]);
});
