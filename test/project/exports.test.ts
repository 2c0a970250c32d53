import { expect, test } from "vitest";
import * as browser from "../../src/browser.ts";
import * as engine from "../../src/engine.ts";
import * as gyre from "../../src/index.ts";

test("the library exports these names and no others, since each is a promise", () => {
  const promised = `InputError RunError analyseEnsemble arakawaJacobian assimilate benchmark box channel coefficient computeVectors createModel defineModel
    diskCache euler expression field forecast formatNpy helmholtzInverse hessianVectors ifPositive interior laplacian linearize listAdapters
    midpoint openDevice parseNpy periodic point presets rk4 runExperiment startRun total verifyModel walled where`;
  for (const entry of [gyre, browser]) expect(Object.keys(entry).sort()).toEqual(promised.split(/\s+/));
});

test("so does the entry point for methods", () => {
  const promised = "InputError checkMethod defineMethod symmetricEigensystem unchanged updated withEngine";
  expect(Object.keys(engine).sort()).toEqual(promised.split(" "));
});
