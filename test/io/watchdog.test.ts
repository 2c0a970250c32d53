/** The watchdog on imagined machines, whose clocks move only as the test says. */
import { expect, test } from "vitest";
import { StallError, Watchdog } from "../../src/io/netcdf/hdf5/watchdog.ts";
import { range } from "../../src/support/arrays.ts";

const CUT_OFF = Symbol("cut off");

/** The process gets `share` of a processor, or more than all of one if other threads compute beside it. */
function machine(share) {
  const time = { clock: 0, processor: 0, deadline: 0 };
  const finishesWithin = (seconds, work) => {
    time.deadline = time.clock + seconds;
    try {
      work();
      return true;
    } catch (error) {
      if (error !== CUT_OFF) throw error;
      return false;
    }
  };
  const compute = (seconds) => {
    const needed = seconds / Math.min(share, 1);
    const taken = Math.min(needed, time.deadline - time.clock);
    time.clock += taken;
    time.processor += taken * share;
    if (taken < needed) throw CUT_OFF;
  };
  const watchdog = new Watchdog({ finishesWithin, processorSeconds: () => time.processor }, () => time.clock);
  const run = (seconds, work) => watchdog.complete(() => watchdog.step(seconds, work));
  return { time, compute, watchdog, run };
}

test.each([8, 1, 0.3, 0.001])(
  "with %d of a processor, an endless loop stalls and slow work does not",
  (share) => {
    const stuck = machine(share);
    expect(() => stuck.run(0, () => stuck.compute(Number.POSITIVE_INFINITY))).toThrow(StallError);
    expect(stuck.time.clock * Math.min(share, 1)).toBeLessThan(4);

    const { compute, watchdog, run } = machine(share);
    const steady = () => {
      for (const _ of range(1000)) {
        compute(0.9);
        watchdog.noteProgress();
      }
      return "done";
    };
    expect(run(0, steady)).toBe("done");
  },
);

test("a large step is allowed more time without progress", () => {
  const { compute, run } = machine(0.1);
  expect(() => run(30, () => compute(30))).not.toThrow();
});

test("one long pause, as for collecting garbage, is not a stall", () => {
  const { compute, run } = machine(1);
  const pauses = [60];
  expect(() => run(0, () => compute(pauses.pop() ?? 0.1))).not.toThrow();
});

test("an attempt that was cut off is repeated, even if its caller caught the error", () => {
  const { compute, watchdog } = machine(0.1);
  const forgiving = () => {
    try {
      return watchdog.step(0, () => compute(0.5) ?? "whole");
    } catch {
      return "part";
    }
  };
  expect(watchdog.complete(forgiving)).toBe("whole");
});
