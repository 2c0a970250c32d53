/** @module-tag slow-on-webgpu */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useCpu, useDevice } from "../support/device.ts";
import { sharedSpinUps } from "../support/experiments.ts";
import { figures, relativeError } from "../support/numbers.ts";

const hardware = useDevice({ options: { kernels: "hardware" } });
const cpu = useCpu();

test("the first cycles of the job of npm start are those of cpu", async ({ annotate }) => {
  const { entries, recording, replaying } = sharedSpinUps();
  const experiment = { ...presets["qg-small"].experiment, cycles: 2, burnIn: 0 };
  const expected = await runExperiment(cpu.device, experiment, { cache: recording });
  const found = await runExperiment(hardware.device, experiment, { cache: replaying });
  expect(entries).toEqual([]);

  const scores = (kind) => (result) => result.curve.map((point) => point[kind].analysis);
  const gap = (part) => relativeError(part(found), part(expected));
  const gaps = {
    truth: gap(({ truth }) => truth),
    estimate: gap(({ estimate }) => estimate),
    error: gap(scores("rmse")),
    spread: gap(scores("spread")),
    "singular values": gap(({ spectrum }) => spectrum.values),
  };
  await annotate(figures(gaps));
  for (const [name, value] of Object.entries(gaps)) expect(value, name).toBeLessThan(2e-5);
  expect(found.curve[2].rmse.analysis).toBeLessThan(found.curve[2].rmse.openLoop / 2);
});
