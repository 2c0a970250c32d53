/** @module-tag validation */
import { expect, test } from "vitest";
import { presets } from "../../src/index.ts";
import { figures } from "../support/numbers.ts";
import { GYRE, runNode } from "../support/processes.ts";

test("the job of npm start, on the kernels for hardware, ends within the preset's expected range", async ({
  annotate,
}) => {
  const adapter = process.env.GYRE_TEST_ADAPTER ? ["--adapter", process.env.GYRE_TEST_ADAPTER] : [];
  // Without the cache these kernels do the spin-up as well.
  const command = "run qg-small --backend webgpu --kernels hardware --no-cache --json".split(" ");
  const { code, stdout, stderr } = await runNode([GYRE, ...command, ...adapter], { minutes: 170 });
  expect(code, stderr).toBe(0);
  const result = JSON.parse(stdout);
  const { analysis, openLoop } = result.rmse;
  await annotate(
    `${figures({ analysis, noise: result.observationStd, "open loop": openLoop })}, on ${result.adapter} (${result.adapterKind})`,
  );
  const { expectedRmse, experiment } = presets["qg-small"];
  expect(result.backend).toBe("webgpu");
  expect(result.curve).toHaveLength(experiment.cycles + 1);
  expect(analysis).toBeGreaterThan(expectedRmse[0]);
  expect(analysis).toBeLessThan(expectedRmse[1]);
});
