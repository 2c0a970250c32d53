/** Vitest loads this before each file that `.ci/run` runs on a device, so that a test that is left out says what runs it. */
import { beforeEach } from "vitest";
import { LEFT_OUT_TAGS, pieceThatRuns } from "../../scripts/validation-pieces.js";

beforeEach(({ task, skip }) => {
  if (process.env.GYRE_TEST_NO_ADAPTER && task.tags.includes("needs-adapter"))
    skip("no WebGPU adapter was found");
  // The projects that are named after an adapter have no target in their names.
  const target = task.file.projectName.split(":")[1] ?? "webgpu";
  if (!LEFT_OUT_TAGS[target]?.some((tag) => task.tags.includes(tag))) return;
  const piece = pieceThatRuns(target, task.file.name);
  if (!piece)
    throw new Error(`No piece in scripts/validation-pieces.js runs ${task.file.name} on ${target}.`);
  skip(`run by "npm run validate -- ${piece}"`);
});
