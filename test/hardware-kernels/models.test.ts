/** Every model on the kernels that a GPU gets, against the cpu back end. They run on any adapter, a software one too. */

import { expect } from "vitest";
import { createModel, forecast, verifyModel } from "../../src/index.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { useCpu, useDevice } from "../support/device.ts";
import { TAGGED_MODEL_CASES } from "../support/model-cases.ts";
import { figures, randomValues, relativeError } from "../support/numbers.ts";
import { testFor } from "../support/tags.ts";

const hardware = useDevice({ options: { kernels: "hardware" } });
const cpu = useCpu();

testFor(TAGGED_MODEL_CASES)(
  "%s passes the adjoint identity, and forecasts as on cpu",
  async ([_, settings], { annotate }) => {
    const model = createModel(settings);
    const { adjoint, passed } = await verifyModel(hardware.device, model);
    // Temperatures, pressures and a channel's depths cannot lie near 0.
    const base = ["primitive-equations", "dam-break"].includes(model.name) ? initialState(model) : [0];
    const start = randomValues(3 * model.size, 1).map(
      (value, index) => base[index % base.length] + 0.1 * value,
    );
    const gap = relativeError(
      await forecast(hardware.device, model, start, 1),
      await forecast(cpu.device, model, start, 1),
    );
    await annotate(figures({ adjoint: adjoint.error, forecast: gap }));
    expect(passed).toBe(true);
    expect(adjoint.error).toBeLessThan(1e-5);
    expect(gap).toBeLessThan(1e-5);
  },
);
