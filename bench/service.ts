/** Measures the overhead of the service and of sweeps. Everything runs on loopback, on the cpu back end. */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { promisify } from "node:util";
import { quantile } from "../src/benchmark/measure.ts";
import { range } from "../src/support/arrays.ts";
import { formatBytes, formatNumber } from "../src/support/words.ts";
import { GYRE } from "./footprint.ts";

const ROUNDS = 3;
const JOBS = 200;

export async function inFolder(
  work: (folder: string, gyre: (...args: string[]) => Promise<Record<string, number>>) => Promise<void>,
): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "gyre-bench-"));
  const options = { cwd: folder, env: { ...process.env, GYRE_CACHE: folder } };
  const gyre = async (...args: string[]): Promise<Record<string, number>> =>
    JSON.parse(
      (await promisify(execFile)(process.execPath, [GYRE, ...args, "--backend", "cpu", "--json"], options))
        .stdout,
    );
  await work(folder, gyre).finally(() => rmSync(folder, { recursive: true, force: true }));
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** Returns the resident memory of a process and of each of its children. It works only on Linux. */
function residentBytes(id: number): number[] {
  const children = readFileSync(`/proc/${id}/task/${id}/children`, "utf8").split(" ").filter(Boolean);
  return [id, ...children].map(
    (own) => 1024 * Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${own}/status`, "utf8"))?.[1]),
  );
}

export function measureService(): Promise<void> {
  return inFolder(async (folder, gyre) => {
    const env = { ...process.env, GYRE_CACHE: folder, GYRE_TOKEN: "" };
    const service = spawn(process.execPath, [GYRE, "serve", "--port", "0", "--backend", "cpu", "--json"], {
      cwd: folder,
      env,
      stdio: ["ignore", "pipe", "ignore"],
    });
    try {
      const base = `${JSON.parse(String((await once(service.stdout, "data"))[0])).url}/v1`;
      const latencies: number[] = [];
      const runJob = async (experiment: unknown, isPolled: boolean): Promise<void> => {
        const request = {
          method: "POST",
          headers: { "Content-Type": "application/json" },
          body: JSON.stringify({ experiment }),
        };
        const job = `${base}/jobs/${(await (await fetch(`${base}/runs`, request)).json()).id}`;
        let hasEnded = false;
        const events = fetch(`${job}/events`)
          .then((response) => response.text())
          .finally(() => {
            hasEnded = true;
          });
        while (isPolled && !hasEnded) {
          latencies.push(1000 * (await secondsOf(async () => (await fetch(job)).json())));
          await Promise.race([pause(100), events]);
        }
        if (!(await events).includes('"succeeded"')) throw new Error("A job did not succeed.");
      };

      for (const preset of ["qg-small", "sakov2008-l96"]) {
        const command = (): Promise<unknown> => gyre("run", preset, "--out", "run", "--force");
        // Run once untimed, so that both the command and the service find the spin-up in the cache.
        await command();
        const times: number[][] = [];
        for (const _ of range(ROUNDS))
          times.push([await secondsOf(command), await secondsOf(() => runJob(preset, true))]);
        const ratios = times.map(([own, served]) => formatNumber(served / own));
        console.log(
          `\n${preset}: ${formatNumber(
            quantile(
              times.map(([own]) => own),
              0.5,
            ),
          )} s from the command; through the service, times ${ratios.join(", ")}`,
        );
      }
      console.log(
        `${latencies.length} status requests meanwhile: median ${formatNumber(quantile(latencies, 0.5))} ms, longest ${formatNumber(quantile(latencies, 1))} ms`,
      );

      console.log("\nResident memory of the service, its runner and its clerk");
      for (let done = 0; done <= JOBS; done++) {
        const method = [
          { name: "letkf", members: 8 },
          { name: "svkf", rank: 10 },
          { name: "etkf", members: 20 },
        ][done % 3];
        await runJob({ extends: "sakov2008-l96", seed: done, cycles: 50, burnIn: 10, method }, false);
        if (done % 40 === 0)
          console.log(
            `after ${done} jobs: ${residentBytes(service.pid as number)
              .map(formatBytes)
              .join(", ")}`,
          );
      }
    } finally {
      service.kill();
      await once(service, "exit");
    }
  });
}

export function measureSweep(): Promise<void> {
  return inFolder(async (folder, gyre) => {
    console.log("");
    for (const seeds of [1, 10]) {
      const grid = { "model.forcing": [8, 10], "method.inflation": [1.02, 1.05] };
      writeFileSync(
        join(folder, "sweep.json"),
        JSON.stringify({ experiment: { extends: "sakov2008-l96", cycles: 50, burnIn: 10 }, seeds, grid }),
      );
      const { ran, kernelsCompiled, spinUps } = await gyre(
        "sweep",
        "sweep.json",
        "--no-cache",
        "--out",
        `seeds${seeds}`,
      );
      console.log(
        `A sweep of 2 models in ${ran} runs: ${kernelsCompiled} kernels compiled, ${spinUps} spin-ups`,
      );
    }
  });
}
