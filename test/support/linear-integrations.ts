import { Matrix } from "ml-matrix";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { Trajectory } from "../../src/dynamics/trajectory.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";
import { toDevice, toHost } from "./numbers.ts";

/** One cycle's F x and F' x about `state`, for each column x of `directions`. */
export function linearIntegrations(device, model, state, directions, budget = undefined) {
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const start = toDevice(scheduler, Matrix.columnVector(Array.from(state)));
    const trajectory = new Trajectory(dynamics, start, { name: () => "the test" }, budget);
    const source = toDevice(scheduler, directions);
    const [tangent, adjoint] = [0, 1].map(() => dynamics.states("test", directions.columns));
    const sweep = scheduler.record("test", (pass) => {
      trajectory.recordAdjoint(pass, adjoint, source);
      trajectory.recordTangent(pass, tangent, source);
    });
    await trajectory.linearize(1);
    await sweep.run();
    return {
      end: await scheduler.read(trajectory.end),
      tangent: await toHost(scheduler, tangent),
      adjoint: await toHost(scheduler, adjoint),
      bytes: device.counters().liveBytes,
    };
  });
}
