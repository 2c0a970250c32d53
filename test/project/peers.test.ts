/** The guards round the peers of `npm run bench`. The peers themselves are checked each time that they run. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROGRAMS } from "../../bench/peers/installed.ts";
import { startPeer } from "../../bench/peers/program.ts";
import { useFolder } from "../support/processes.ts";

const folder = useFolder();

test("a peer that is not installed is answered with a remedy", () => {
  const absent = join(folder.path, "absent");
  const found = Object.values(PROGRAMS).map((search) => search({ GYRE_BENCH_PYTHON: absent, CXX: absent }));
  expect(found.map(({ missing }) => missing)).toEqual([
    expect.stringMatching(/^JAX is not installed.*pip install jax/),
    expect.stringMatching(/^A C\+\+ compiler is not installed.*CXX/),
    expect.stringMatching(/^NumPy with SciPy is not installed.*pip install scipy/),
  ]);
});

/** Starts a peer whose forecast leaves the members as they are, where Gyre's answer is `forecast`. */
function startIdlePeer(forecast, script = IDLE) {
  const program = { name: "Idle", commandIn: () => [process.execPath, "--eval", script] };
  const inputs = { members: Float32Array.of(300, 400, 3, 4) };
  return startPeer(program, "forecast", { columns: 2, units: 1, inputs, answers: { forecast } });
}

const IDLE = `const folder = process.argv[1];
  require("node:readline").createInterface({ input: process.stdin }).on("line", (line) => {
    require("node:fs").copyFileSync(folder + "/members.f32", folder + "/result.f32");
    console.log(line.startsWith("time") ? 0.25 : "by copying");
  });`;

test("a peer is timed only if every column of its result is Gyre's", async () => {
  const peer = await startIdlePeer([300, 400, 3, 4]);
  expect(await peer.sample()).toBe(0.25);
  peer.close();
  await expect(startIdlePeer([300, 400, 4, 3])).rejects.toThrow(/differs from Gyre's by 0.28/);
  await expect(startIdlePeer([300, 400, 3, 4], "")).rejects.toThrow(/Idle stopped during the forecast/);
});
