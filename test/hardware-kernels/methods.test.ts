/** Every method on the kernels that a GPU gets, against the cpu back end. They run on any adapter, a software one too. */
import { expect } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { runResolved } from "../../src/jobs/run.ts";
import { useCpu, useDevice } from "../support/device.ts";
import { sharedSpinUps } from "../support/experiments.ts";
import { methodCasesTrying, TWIN } from "../support/method-cases.ts";
import { figures, relativeError } from "../support/numbers.ts";
import { testFor } from "../support/tags.ts";

const hardware = useDevice({ options: { kernels: "hardware" } });
const cpu = useCpu();

/** One method from each folder of src/methods. test/budgets/shaders.test.ts compiles the kernels of all. */
const ONE_OF_EACH_FAMILY = ["svkf", "letkf", "rrkf", "subspace-enkf", "oi", "4dvar"];

testFor(methodCasesTrying(...ONE_OF_EACH_FAMILY))(
  "%o gives the analyses of cpu",
  async ([method, changes], { annotate }) => {
    const experiment = resolveExperiment({ ...TWIN, ...changes, method, cycles: 4 });
    const { recording, replaying } = sharedSpinUps();
    const expected = await runResolved(cpu.device, experiment, { cache: recording });
    const found = await runResolved(hardware.device, experiment, { cache: replaying });
    const spreads = ({ curve }) => curve.map(({ spread }) => spread.analysis);
    const gaps = {
      estimate: relativeError(found.estimate, expected.estimate),
      spread: relativeError(spreads(found), spreads(expected)),
    };
    await annotate(figures(gaps));
    expect(found.observations).toEqual(expected.observations);
    expect(expected.observations.used).toBeGreaterThan(0);
    // The differences of lfkf carry only about three digits in float32.
    const limit = method.name === "lfkf" ? 3e-3 : 2e-4;
    expect(gaps.estimate).toBeLessThan(limit);
    expect(gaps.spread).toBeLessThan(limit);
  },
);
