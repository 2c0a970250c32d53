import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { TUNINGS } from "../../src/backend/webgpu/tuning.ts";
import { analyseEnsemble } from "../../src/index.ts";
import { readDataset, writeDataset } from "../../src/io/datasets.ts";
import { range } from "../../src/support/arrays.ts";
import { analyse, CLOSE, incrementError, METHODS, problem } from "../support/analyses.ts";
import { DEVICE, IS_DOUBLE, useDevice, VARIANTS } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";

/** Eight threads are one subgroup of conda-forge's Vulkan driver, so there a team adds up without a barrier. */
const TEAMS = ["teams of eight threads", { overrides: { tuning: { ...TUNINGS.hardware, teams: [8] } } }];

describe.each(DEVICE.backend === "cpu" || IS_DOUBLE ? VARIANTS : [...VARIANTS, TEAMS])(
  "with %s",
  (_, variant) => {
    const holder = useDevice(variant);
    // With the smallest binding limit its members lie in two panels, and its sites in several batches.
    const wide = problem({ height: 30, width: 47, count: 150 });

    test.each(METHODS)("a local %s is the paper's, node by node", async (method) => {
      const exact = wide.reference(method, (node, observation) =>
        gaspariCohn(wide.distance(node, observation), 7.3),
      );
      expect(incrementError(await analyse(holder, wide, { method, radius: 7.3 }), exact, wide)).toBeLessThan(
        CLOSE,
      );
    });
  },
);

describe("on the sphere", () => {
  const holder = useDevice();

  test("a local analysis tapers by great circles, over the pole, the seam and the antipode", async () => {
    const [latitudes, longitudes] = [
      range(7).map((row) => 90 - 30 * row),
      range(12).map((column) => 30 * column),
    ];
    const own = problem({ height: 7, width: 12, count: 12 });
    const dimensions = [
      { name: "member", size: 9 },
      { name: "lat", size: 7 },
      { name: "lon", size: 12 },
    ];
    const variable = (name, axes, values) => ({
      name,
      dimensions: axes,
      type: "f8",
      attributes: new Map(),
      read: () => Float64Array.from(values),
    });
    const variables = [
      variable("t", dimensions, own.ensemble.to1DArray()),
      variable("lat", [dimensions[1]], latitudes),
      variable("lon", [dimensions[2]], longitudes),
    ];
    const ensemble = [
      {
        name: "e.nc",
        bytes: await writeDataset({ format: "classic", dimensions, attributes: new Map(), variables }),
      },
    ];
    const observations = own.observations.map((site) => ({
      ...site,
      lat: latitudes[site.y],
      lon: longitudes[site.x] - 360,
    }));
    const radians = (degrees) => (degrees * Math.PI) / 180;
    for (const radius of [5000, 22_000]) {
      const exact = own.reference("letkf", (node, { y, x }) => {
        const [from, to, turn] = [
          latitudes[Math.floor(node / 12)],
          latitudes[y],
          longitudes[node % 12] - longitudes[x],
        ].map(radians);
        const haversine =
          Math.sin((to - from) / 2) ** 2 + Math.cos(from) * Math.cos(to) * Math.sin(turn / 2) ** 2;
        return gaspariCohn(2 * 6371 * Math.asin(Math.sqrt(Math.min(haversine, 1))), radius);
      });
      const result = await analyseEnsemble(holder.device, {
        ensemble,
        observations,
        method: "letkf",
        radius,
      });
      const analysis = Matrix.from1DArray(9, 84, (await readDataset(result.ensemble[0])).variables[0].read());
      expect(incrementError(analysis, exact, own)).toBeLessThan(1e-5);
    }
  });
});
