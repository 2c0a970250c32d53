/** Local analyses of ensembles so large that a workgroup of threads shares each site. */

import { expect } from "vitest";
import { analyse, CLOSE, incrementError, problem } from "../support/analyses.ts";
import { useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice({ options: { kernels: "hardware" } });

testEach([["letkf", 25], ["denkf", 40], ...tagged(SLOW_ON_WEBGPU, [["letkf", 131]])])(
  "a local %s with %i members is the paper's",
  async (method, members) => {
    const own = problem({ height: 3, width: 5, count: 12, members });
    const exact = own.reference(method, (node, observation) =>
      gaspariCohn(own.distance(node, observation), 3.3),
    );
    expect(incrementError(await analyse(holder, own, { method, radius: 3.3 }), exact, own)).toBeLessThan(
      CLOSE,
    );
  },
);
