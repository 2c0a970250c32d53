/** A resumed run cuts off its own records past the checkpoint, and nobody else's. */
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { RunFolder } from "../../src/archive/run-folder.node.ts";
import { resolveExperiment } from "../../src/config/config.ts";
import { runResolved } from "../../src/jobs/run.ts";
import { useCpu } from "../support/device.ts";
import { useFolder } from "../support/processes.ts";

const [holder, folder] = [useCpu(), useFolder()];
const at = (...names) => join(folder.path, ...names);
const textOf = (...names) => readFileSync(at(...names), "latin1");

const experiment = resolveExperiment({
  model: { name: "lorenz96", size: 5 },
  cycles: 7,
  truthStart: "initial",
  initialError: 1,
  observations: { std: 1 },
  output: { every: 2 },
  method: { name: "enks", members: 4, lag: 2 },
});

async function run(name, options = {}) {
  const config = JSON.parse(JSON.stringify(experiment.settings));
  const archive = await RunFolder.inspect(at(name), { config, inputs: {}, resume: true });
  return runResolved(holder.device, experiment, options, archive);
}

beforeAll(async () => {
  await run("finished");
  const controller = new AbortController();
  const onCycle = ({ cycle }) => cycle === 2 && controller.abort();
  await expect(run("stopped", { signal: controller.signal, onCycle })).rejects.toThrow(/aborted/);
});

let count = 0;

function copyWith(from, file, edit) {
  const name = `copy${count++}`;
  cpSync(at(from), at(name), { recursive: true });
  writeFileSync(at(name, file), edit(textOf(name, file)), "latin1");
  return name;
}

test.each([
  ["a note", "scores.csv", (text) => `${text}# tuned by eye`],
  ["a row of means", "scores.csv", (text) => `${text}mean,,0.5\n`],
  ["a repeated row", "scores.csv", (text) => `${text}${text.split("\n").at(-2)}\n`],
  ["a column", "scores.csv", (text) => text.replaceAll("\n", ",1\n")],
  ["Windows line ends", "scores.csv", (text) => text.replaceAll("\n", "\r\n")],
  ["a title", "scores.csv", (text) => `Run 4\n${text}`],
  ["a longer header", "fields.nc", (text) => text.replace("CF-1.8", "CF-1.8 and a history")],
  ["more data", "smoothed.nc", (text) => `${text}more data`],
])("with %s in %s, the run is refused and the file is kept", async (_, file, edit) => {
  for (const from of ["stopped", "finished"]) {
    const name = copyWith(from, file, edit);
    await expect(run(name)).rejects.toThrow(`${file} has been edited`);
    expect(textOf(name, file)).toBe(edit(textOf(from, file)));
  }
});

test.each(["scores.csv", "fields.nc", "smoothed.nc"])(
  "a kill or a power cut anywhere in %s is mended",
  async (file) => {
    const whole = textOf("finished", file);
    for (const [extra, zeros] of [
      [1, 0],
      [30, 9],
      [whole.length, 0],
    ]) {
      const name = copyWith(
        "stopped",
        file,
        (text) => text + whole.slice(text.length, text.length + extra) + "\0".repeat(zeros),
      );
      await run(name);
      expect(textOf(name, file)).toBe(whole);
    }
  },
);
