/** @module-tag validation */
import { describe, expect, test } from "vitest";
import { DEVICE, useDevice, VARIANTS } from "../support/device.ts";
import { productErrors } from "../support/multipole.ts";
import { CLOUDS, SHAPES } from "../support/points.ts";

const COUNT = 20_000;

const CASES = [2, 3].flatMap((dimensions) =>
  Object.keys(CLOUDS).flatMap((cloud) => Object.keys(SHAPES).map((shape) => [dimensions, cloud, shape])),
);

describe.each(VARIANTS.slice(0, DEVICE.backend === "webgpu" ? 2 : 1))("with %s", (_, variant) => {
  const holder = useDevice(variant);

  test.for(CASES)(
    "in %i dimensions on %s points, the %s kernel is right to 1e-4",
    async (row, { annotate }) => {
      const [dimensions, cloud, shape] = row;
      const positions = CLOUDS[cloud](COUNT, dimensions);
      for (const length of [0.03, 0.3]) {
        const { worst } = await productErrors(holder, positions, (distance) =>
          SHAPES[shape](distance / length),
        );
        await annotate(`length ${length}: ${worst.toExponential(1)}`);
        expect(worst).toBeLessThan(1e-4);
      }
    },
  );
});
