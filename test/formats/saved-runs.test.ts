/** Version 1 of a saved run and of the service's live runs must open in every later release. */
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startRun } from "../../src/index.ts";
import { relativeError } from "../support/numbers.ts";
import { ROOT, serve, useFolder } from "../support/processes.ts";
import { clientOf, onCpu } from "../support/service.ts";

const folder = useFolder();
const stored = (...names) => join(ROOT, "test/fixtures/live-v1", ...names);
const { rows, runs } = JSON.parse(readFileSync(stored("unbroken.json"), "utf8"));

test.each(Object.keys(runs))("a saved run of %s takes its next step as the unbroken run did", (name) =>
  onCpu(async (device) => {
    const { config, estimate } = runs[name];
    const options = { from: readFileSync(stored(`${name}.gyre`)), onWarning() {} };
    const run = await startRun(device, config, options);
    await run.step(rows);
    expect(relativeError(await run.read("estimate"), estimate)).toBeLessThan(1e-4);
  }),
);

test("a service's folder gives back its live run, with the steps since its last save", async () => {
  cpSync(stored("jobs"), folder.path, { recursive: true });
  const service = await serve(folder.path);
  try {
    const [{ call }, [id]] = [clientOf(service), readdirSync(stored("jobs/live"))];
    expect((await call(`/live/${id}/steps`, { cycle: 3, observations: rows })).status).toBe(200);
    const { values } = (await call(`/live/${id}/fields/estimate`)).body;
    expect(relativeError(values, runs.etkf.estimate)).toBeLessThan(1e-4);
  } finally {
    await service.stop();
  }
});
