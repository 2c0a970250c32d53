/** Local analyses of ensembles so large that a workgroup of threads shares each site. */
import { expect, test } from "vitest";
import { analyse, CLOSE, incrementError, problem } from "../support/analyses.ts";
import { useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";

const holder = useDevice({ options: { kernels: "hardware" } });

test.each([
  ["letkf", 25],
  ["denkf", 40],
  ["letkf", 131],
])("a local %s with %i members is the paper's", async (method, members) => {
  const own = problem({ height: 3, width: 5, count: 12, members });
  const exact = own.reference(method, (node, observation) =>
    gaspariCohn(own.distance(node, observation), 3.3),
  );
  expect(incrementError(await analyse(holder, own, { method, radius: 3.3 }), exact, own)).toBeLessThan(CLOSE);
});
