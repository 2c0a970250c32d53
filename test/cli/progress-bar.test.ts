import { expect, test } from "vitest";
import { ProgressBar } from "../../src/cli/progress-bar.ts";

function draw(terminal, updates) {
  let [written, time] = ["", 0];
  const write = (text) => {
    written += text;
  };
  const bar = new ProgressBar({ ...terminal, write }, () => time);
  for (const [seconds, phase, done, total] of updates) {
    time = 1000 * seconds;
    bar.update({ phase, done, total });
  }
  bar.close();
  return written;
}

test("a log gets occasional lines, with the time left at the phase's own rate", () => {
  const updates = [
    [0, "spin-up", 0, 10],
    [50, "spin-up", 10, 10],
    [60, "cycling", 0, 100],
    [61, "cycling", 1, 100],
    [85, "cycling", 25, 100],
  ];
  expect(draw({}, updates).split("\n")).toEqual([
    "spin-up   [--------------------] 0/10",
    "spin-up   [####################] 10/10  took 50 s",
    "cycling   [--------------------] 0/100",
    "cycling   [#####---------------] 25/100  1 min 15 s left",
    "",
  ]);
});

test("a terminal's line is redrawn, and never wraps", () => {
  const updates = [0, 1].map((done) => [done, "cycling", done, 4]);
  expect(draw({ isTTY: true, columns: 17 }, updates)).toBe(
    "\rcycling   [-----\u001b[K\rcycling   [#####\u001b[K\n",
  );
});
