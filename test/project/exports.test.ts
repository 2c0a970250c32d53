import { expect, test } from "vitest";
import * as browser from "../../src/browser.ts";
import * as engine from "../../src/engine.ts";
import * as gyre from "../../src/index.ts";

test("the library exports these names and no others, since each is a promise", () => {
  const promised = `InputError RunError acrossLevels analyseEnsemble arakawaJacobian assimilate atLevel benchmark box channel coefficient columnScan
    columnSum computeVectors createModel defineModel departurePoints diffuseVertically diskCache etdRk4 euler expression field forcing forecast formatNpy
    helmholtzInverse hessianVectors houghFunctions ifPositive initialize interior interpolate laplacian layered limitedAdvection linearize listAdapters masked midpoint movingElements normalModes openDevice parameter parseNpy
    periodic point presets readField readForcing rk4 runExperiment solveColumns spectral sphericalHarmonics startRun total verifyModel walled where`;
  for (const entry of [gyre, browser]) expect(Object.keys(entry).sort()).toEqual(promised.split(/\s+/));
});

test("so does the entry point for methods", () => {
  const promised = "InputError checkMethod defineMethod symmetricEigensystem unchanged updated withEngine";
  expect(Object.keys(engine).sort()).toEqual(promised.split(" "));
});
