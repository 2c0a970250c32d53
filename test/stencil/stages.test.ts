import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { partsOf } from "../../src/dynamics/model.ts";
import { createModel, defineModel, periodic, presets, total } from "../../src/index.ts";
import { stageGraph } from "../../src/stencil/stages.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { linearIntegrations } from "../support/linear-integrations.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { jacobian } from "../support/reference.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice();
const stagesOf = (model, limit) => stageGraph(partsOf(model).step, limit, partsOf(model).grid);
const kernelsInStep = (settings) => stagesOf(createModel(settings), 10).stages.length;

test("a Runge-Kutta update shares the kernel of its tendency", () => {
  expect(kernelsInStep({ name: "lorenz96" })).toBe(4);
  expect(kernelsInStep({ name: "lorenz63" })).toBe(1);
  expect(kernelsInStep(presets["qg-small"].experiment.model)).toBe(2 * 5);
  expect(kernelsInStep(presets["sakov2008-qg"].experiment.model)).toBe(4 * 6);
});

testEach([11, ...tagged(SLOW_ON_WEBGPU, [20])])(
  "a stencil that reads %i fields, more than a kernel can bind, is split and still right",
  async (count) => {
    const size = 3;
    const names = range(count).map((index) => `field${index}`);
    const model = defineModel({
      grid: periodic(size),
      state: names,
      map: (fields) => {
        const all = total(names.map((name, index) => fields[name](1).mul(fields[names.at(index - 1)])));
        return Object.fromEntries(
          names.map((name, index) => [name, index < 2 ? all.add(fields[name]) : fields[name]]),
        );
      },
    });
    for (const { inputs, outputs } of stagesOf(model, 8).stages) {
      expect(inputs.length + outputs.length).toBeLessThanOrEqual(8);
    }
    const reference = (state) =>
      Array.from(state, (value, element) => {
        const at = (index, dx) => state.at(index * size + ((element + dx) % size));
        return element < 2 * size
          ? range(count).reduce((sum, index) => sum + at(index, 1) * at(index - 1, 0), value)
          : value;
      });
    const state = randomValues(model.size, 1);
    const { end, tangent, adjoint } = await linearIntegrations(
      holder.device,
      model,
      state,
      Matrix.eye(model.size),
    );
    expect(relativeError(end, reference(state))).toBeLessThan(1e-6);
    expect(relativeError(tangent, jacobian(reference, state))).toBeLessThan(1e-6);
    expect(relativeError(adjoint.transpose(), tangent)).toBeLessThan(1e-6);
  },
);
