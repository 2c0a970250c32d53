import { CPU_MEMORY_LIMIT } from "../../backend/cpu/cpu-backend.ts";
import { describeProcessor } from "../../backend/cpu/threads.node.ts";
import { listAdapters, openDevice } from "../../backend/open.node.ts";
import type { DeviceOptions } from "../../backend/options.ts";
import { INSTALL_ADVICE } from "../../backend/webgpu/adapters.node.ts";
import { loadingProblem } from "../../backend/webgpu/dawn.node.ts";
import type { AdapterReport } from "../../backend/webgpu/devices.ts";
import { defaultCacheDirectory } from "../../io/disk-cache.node.ts";
import { verifyModel } from "../../jobs/verify.ts";
import { createModel } from "../../models/catalogue.ts";
import { messageOf } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
import { printResult } from "../shell.ts";
import { withFlags } from "../spelling.ts";
import { formatTable } from "../text.ts";

interface Diagnosis extends AdapterReport {
  readonly works: boolean;
  readonly problem?: string;
}

export async function doctor(flags: { json?: boolean }): Promise<void> {
  const adapters: Diagnosis[] = [];
  const unloaded = await loadingProblem();
  for (const [index, report] of (unloaded ? [] : await listAdapters()).entries()) {
    const problem = await selfTest({ adapter: String(index) }).catch(problemOf);
    adapters.push({ ...report, works: problem === undefined, problem });
  }
  const system = {
    node: process.version,
    platform: `${process.platform} ${process.arch}`,
    cache: defaultCacheDirectory(),
  };
  const cpu = {
    ...describeProcessor(),
    memoryLimit: CPU_MEMORY_LIMIT,
    problem: await selfTest({ backend: "cpu" }).catch(problemOf),
  };
  const advice = unloaded ? withFlags(unloaded) : adviceFor(adapters);
  printResult(flags, { ...system, adapters, cpu, advice }, () =>
    [
      `Node ${system.node} on ${system.platform}; spin-ups are cached in ${system.cache}`,
      ...adapters.map(describe),
      `The cpu back end: ${cpu.name}\n${formatTable([["threads", `${cpu.cores}`], ["most memory", formatBytes(cpu.memoryLimit)], outcome(cpu.problem)], "  ")}`,
      advice,
    ]
      .filter(Boolean)
      .join("\n\n"),
  );
  if (cpu.problem && !adapters.some(({ works }) => works)) process.exitCode = 1;
}

const problemOf = (error: unknown): string => withFlags(messageOf(error));

/** Returns what is wrong with the device, if anything is. */
async function selfTest(options: DeviceOptions): Promise<string | undefined> {
  const device = await openDevice(options);
  try {
    const state = [1.509, -1.531, 25.46];
    const { passed } = await verifyModel(device, createModel({ name: "lorenz63", stepsPerCycle: 2 }), {
      state,
    });
    return passed ? undefined : "it computes wrong results";
  } finally {
    device.dispose();
  }
}

function adviceFor(adapters: readonly Diagnosis[]): string | undefined {
  if (!adapters.some(({ works }) => works))
    return `No working WebGPU adapter was found, so only the cpu back end can run. ${INSTALL_ADVICE}`;
  if (!adapters[0].works) return "The default adapter does not work. Choose another with --adapter.";
  if (adapters[0].kind === "hardware") return undefined;
  return "No GPU was found, so jobs take the cpu back end. If this machine has one, install or update its driver (on Linux, Vulkan's).";
}

function describe({ name, kind, driver, description, limits, problem }: Diagnosis, index: number): string {
  const rows = [
    ["kind", kind],
    ["driver", `${driver} (${description})`],
    ["largest buffer", formatBytes(limits.maxBufferSize)],
    ["largest binding", formatBytes(limits.maxStorageBufferBindingSize)],
    ["buffers in a kernel", `${limits.maxStorageBuffersPerShaderStage}`],
    ["workgroups in a dispatch", `${limits.maxComputeWorkgroupsPerDimension}`],
    outcome(problem),
  ];
  return `Adapter ${index}: ${name}${index === 0 ? " (the default for WebGPU)" : ""}\n${formatTable(rows, "  ")}`;
}

function outcome(problem: string | undefined): string[] {
  return ["self-test", problem ? `FAILED: ${problem}` : "passed"];
}
