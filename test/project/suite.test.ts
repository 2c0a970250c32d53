import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PIECES } from "../../scripts/validation-pieces.js";
import { hidingAdapters, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();

const runWithoutAdapter = (CI) =>
  runNode(["scripts/test.js", "test/backend/device.test.ts", "test/linalg/orthonormalize.test.ts"], {
    env: { ...hidingAdapters(folder.path), CI, NO_COLOR: "1" },
  });

test("with no adapter the suite runs the rest, passes, and ends by saying what it left out", async () => {
  const { code, stdout, stderr } = await runWithoutAdapter("");
  expect(code, stdout + stderr).toBe(0);
  expect(stdout).toMatch(/Tests +\d+ passed \| \d+ skipped.*NOT RUN: the WebGPU tests.*To get an adapter: /s);
});

test("under CI a missing adapter fails the suite", async () => {
  const { code, stderr } = await runWithoutAdapter("true");
  expect([code, stderr]).toEqual([1, expect.stringContaining("No WebGPU adapter was found")]);
});

test.each(readdirSync("test/validation"))(
  "a piece runs %s, and its tag keeps that piece from skipping it",
  (name) => {
    const path = `test/validation/${name}`;
    expect(Object.values(PIECES).flatMap(({ runs }) => Object.values(runs).flat())).toContain(path);
    expect(readFileSync(path, "utf8")).toContain("@module-tag validation");
  },
);
